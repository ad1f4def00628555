import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';

interface FileChooserProps {
  onFile(file: File): void;
  /** Makes the button, which calls `choose`. */
  children(choose: () => void): VNode;
}

export function FileChooser({ onFile, children }: FileChooserProps): VNode {
  const input = useRef<HTMLInputElement>(null);
  const take = (element: HTMLInputElement): void => {
    const file = element.files?.[0];
    // Otherwise choosing the same file again is no change.
    element.value = '';
    if (file) onFile(file);
  };
  return (
    <>
      {children(() => input.current?.click())}
      <input ref={input} type="file" hidden onChange={(event) => take(event.currentTarget)} />
    </>
  );
}
