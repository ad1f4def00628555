import type { Outline } from './outline.ts';

export type Move = { to: number } | { open: boolean };

/** What a key does in a tree, after the WAI-ARIA treegrid pattern. */
export function navigate(
  key: string,
  lines: Pick<Outline<{ key: string }>, 'at' | 'length'>,
  index: number,
  pageLength: number,
): Move | undefined {
  const line = lines.at(index);
  const to = (target: number): Move => ({ to: Math.max(0, Math.min(lines.length - 1, target)) });
  switch (key) {
    case 'ArrowDown':
      return to(index + 1);
    case 'ArrowUp':
      return to(index - 1);
    case 'PageDown':
      return to(index + pageLength);
    case 'PageUp':
      return to(index - pageLength);
    case 'Home':
      return to(0);
    case 'End':
      return to(lines.length);
    case ' ':
      return { open: !line.open };
    case 'ArrowRight':
      return line.open ? to(index + 1) : { open: true };
    case 'ArrowLeft': {
      if (line.open || line.depth === 0) return { open: false };
      let parent = index;
      while (lines.at(parent).depth >= line.depth) parent--;
      return to(parent);
    }
    default:
      return undefined;
  }
}
