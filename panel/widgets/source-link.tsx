import type { VNode } from 'preact';
import { formatLocation } from '../../src/symbols/format-frame.ts';
import type { SourceLocation } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';

/** A file and line. It opens in Sources where the browser allows that, and is never a real link. */
export function SourceLink({ location, tabIndex }: { location: SourceLocation; tabIndex?: number }): VNode | null {
  const { reveal } = useStore();
  if (!location.file) return null;
  const text = formatLocation(location, { short: true });
  if (!reveal) {
    return (
      <span class="location" title={formatLocation(location)}>
        {text}
      </span>
    );
  }
  return (
    <button
      type="button"
      class="location link"
      title={`Open ${formatLocation(location)} in Sources`}
      tabIndex={tabIndex}
      onClick={(event) => {
        event.stopPropagation();
        reveal(location);
      }}
    >
      {text}
    </button>
  );
}
