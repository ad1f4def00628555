import type { VNode } from 'preact';

interface LegendEntry {
  /** The class that colours its swatch. */
  look: 'live' | 'peak' | 'other' | 'free' | 'gap';
  title: string;
  figure?: string;
}

export function Legend({ entries }: { entries: LegendEntry[] }): VNode {
  return (
    <>
      {entries.map(({ look, title, figure }) => (
        <span key={look} class={`key key-${look}`}>
          {title} {figure && <b>{figure}</b>}
        </span>
      ))}
    </>
  );
}
