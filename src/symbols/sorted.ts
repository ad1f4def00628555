import type { Span } from '../wasm/read-module.ts';

/** The index of the last item whose key is at most `key`, or -1. Items are in ascending order. */
export function lastAtOrBefore<Item>(items: readonly Item[], key: number, keyOf: (item: Item) => number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keyOf(items[middle]) <= key) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export function byStart(a: Pick<Span, 'start'>, b: Pick<Span, 'start'>): number {
  return a.start - b.start;
}

/** Among spans that are in order and do not overlap, the one that holds `position`. */
export function spanAt<Item extends Span>(spans: readonly Item[], position: number): Item | undefined {
  const span: Item | undefined = spans[lastAtOrBefore(spans, position, ({ start }) => start)];
  return span && position < span.end ? span : undefined;
}
