import type { VNode } from 'preact';

const RING = 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2z';

/** Drawn on a 16 by 16 grid: `line` is stroked and `solid` is filled. */
const ICONS = {
  record: { line: RING, solid: 'M8 5a3 3 0 1 0 0 6 3 3 0 0 0 0-6z' },
  stop: { line: RING, solid: 'M5.5 5.5h5v5h-5z' },
  pause: { solid: 'M4 3h3v10H4zM9 3h3v10H9z' },
  clear: { line: `${RING}M3.8 12.2l8.4-8.4` },
  round: { line: 'M13 8a5 5 0 1 1-1.6-3.7M11.8 1.6v3H8.8' },
  mark: { line: 'M4 14V2.7h8.5l-2 3 2 3H4' },
  scan: { line: 'M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.2 10.2L14 14' },
  import: { line: 'M8 10.5V2.7M4.8 5.7L8 2.5l3.2 3.2M3 10.5v2.8h10v-2.8' },
  export: { line: 'M8 2.2V10M4.8 7L8 10.2 11.2 7M3 10.5v2.8h10v-2.8' },
  settings: { line: 'M2 4.5h6M12 4.5h2M10 2v5M2 11.5h2M8 11.5h6M6 9v5' },
  search: { line: 'M2.5 4.5h11M4.5 8h7M6.5 11.5h3' },
  help: { line: `${RING}M6.2 6.5a1.8 1.8 0 1 1 2.7 1.5c-.6.4-.9.7-.9 1.4M8 10.6v1.2` },
  info: { line: `${RING}M8 7.2v4.2M8 4.6V6` },
  warning: { line: 'M8 2.5l6 10.7H2zM8 6.5v3.2M8 10.6v1.2' },
  error: { line: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4` },
  good: { line: `${RING}M5.2 8.2l2 2 3.6-4` },
  copy: { line: 'M6 2.7h7v8.3H6zM3.3 5v8.5H10.5' },
  close: { line: 'M4.5 4.5l7 7M11.5 4.5l-7 7' },
  more: { line: 'M3.5 4l4 4-4 4M8.5 4l4 4-4 4' },
  closed: { solid: 'M6 4l4.5 4L6 12z' },
  open: { solid: 'M4 6h8l-4 4.5z' },
  up: { solid: 'M4 10h8L8 5.5z' },
};

export type IconName = keyof typeof ICONS;

export function Icon({ name }: { name: IconName }): VNode {
  const { line, solid }: { line?: string; solid?: string } = ICONS[name];
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      {line && <path d={line} fill="none" stroke="currentColor" stroke-width="1.4" />}
      {solid && <path d={solid} fill="currentColor" />}
    </svg>
  );
}
