import { formatBytes, formatDuration } from '../format.ts';
import { heapName } from '../heap-map.ts';
import { type ErrorInHeap, type Explanation, who, within } from './explanation.ts';

/** The error does not say which buffer it means, and a transfer detaches one too. So this says what growth does, and no more. */
export function explainDetachedBuffer({ realm, heap, error }: ErrorInHeap): Explanation {
  const growths = realm.growths.filter((growth) => growth.heap === heap && growth.time <= error.time);
  const growth = growths.at(-1);
  const sentences = [`${who(realm, error.stack)} used a view of a detached buffer.`];
  if (!growth) return { title: 'Detached buffer', sentences, related: [] };
  const sizes = `from ${formatBytes(growth.fromBytes)} to ${formatBytes(growth.toBytes)}`;
  const when = `${formatDuration(error.time - growth.time)} earlier`;
  sentences.push(
    `The memory of ${heapName(realm, heap)} ${growths.length > 1 ? 'last grew' : 'grew'}${within(realm, growth.stack)}, ${sizes}, ${when}, which detached every view of it.`,
    'If the view is of that memory, make it anew after each call that may allocate.',
  );
  return { title: 'Detached buffer', sentences, related: [{ role: 'grew', stack: growth.stack }] };
}
