import type { RefObject } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';

export interface Viewport {
  width: number;
  height: number;
  scrollTop: number;
}

/** Follows the inner size and the scroll position of the element that gets `ref`. */
export function useViewport<Target extends HTMLElement>(): Viewport & { ref: RefObject<Target | null> } {
  const ref = useRef<Target>(null);
  const [viewport, setViewport] = useState<Viewport>({ width: 0, height: 0, scrollTop: 0 });
  useLayoutEffect(() => {
    const element = ref.current;
    if (!element) return;
    const measure = (): void =>
      setViewport({ width: element.clientWidth, height: element.clientHeight, scrollTop: element.scrollTop });
    const observer = new ResizeObserver(measure);
    observer.observe(element);
    element.addEventListener('scroll', measure, { passive: true });
    measure();
    return () => observer.disconnect();
  }, []);
  return { ref, ...viewport };
}
