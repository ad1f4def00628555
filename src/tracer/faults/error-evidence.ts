// What the ledger knows that may explain an error. It is gathered only once one has been thrown.

import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { callerOf } from '../../heap/stack-table.ts';
import { type AppError, type Frame, NO_SITE, NO_STACK, type StackId } from '../../trace/trace.ts';
import type { StackTaker } from '../stacks/stack-taker.ts';
import type { WrapperLog } from '../wrappers/wrapper-log.ts';

export const TWO_GB = 2 ** 31;
/** The most frees that are listed for the error's own class, and again for all other classes. */
const MAX_FREES = 6;

export interface EvidenceSources {
  ledger: Ledger;
  stacks: Pick<StackTaker, 'locate' | 'receiverOf'>;
  wrappers: Pick<WrapperLog, 'typeOf'>;
}

/** The heaps that were made, grown or allocated on by the innermost script of these frames that did so for any. */
export function heapsUsedBy(ledger: Ledger, frames: Frame[], heaps: HeapLedger[]): HeapLedger[] {
  const table = ledger.stacks;
  const files = frames.flatMap(({ file, wasm }) => (wasm || !file || file.startsWith('node:') ? [] : file));
  // For each stack, the place in `files` of the first that it passes through. A parent precedes its children.
  const ranks: number[] = [];
  table.frame.forEach((frame, stack) => {
    const own = files.indexOf(table.frames[frame].file ?? '');
    ranks.push(Math.min(own < 0 ? Infinity : own, ranks[table.parent[stack]] ?? Infinity));
  });
  const best = new Map(heaps.map(({ id, facts }) => [id, ranks[facts.createdStack ?? NO_STACK] ?? Infinity]));
  for (const { heap, stack } of [...ledger.sites.rows, ...ledger.growths.rows]) {
    if (ranks[stack] < (best.get(heap) ?? 0)) best.set(heap, ranks[stack]);
  }
  const innermost = Math.min(...best.values());
  return innermost === Infinity ? [] : heaps.filter(({ id }) => best.get(id) === innermost);
}

/** The class whose method called into Wasm. wasm-bindgen writes each method anew for each class, so its frame tells. */
export function receiverAt(sources: EvidenceSources, stack: StackId): string | undefined {
  const type = sources.stacks.receiverOf(sources.ledger.stacks.frame[callerOf(sources.ledger.stacks, stack)]);
  return type && !/^(Object|Function|Module|Proxy|Window|global)$/.test(type) ? clipped(type) : undefined;
}

/** The calls that freed a wrapper's block, or were a wrapper's `free()` or `delete()`. */
export function latestFrees(
  sources: EvidenceSources,
  heap: HeapLedger,
  freeCount: number,
  wanted?: string,
): AppError['frees'] {
  const { ledger, wrappers } = sources;
  const sites = ledger.sites.rows;
  const seen = new Set<number>();
  const found = new Map<string, { stack: StackId; type?: string }>();
  const room = { wanted: MAX_FREES, others: MAX_FREES };
  for (const { site, stack } of ledger.accounts.freeLog.before(freeCount)) {
    const key = stack * sites.length + site;
    if (stack === NO_STACK || sites[site].heap !== heap.id || seen.has(key)) continue;
    seen.add(key);
    const caller = callerOf(ledger.stacks, stack);
    const method = ledger.stacks.frames[ledger.stacks.frame[caller]]?.function;
    const type = (method === 'free' && receiverAt(sources, stack)) || wrappers.typeOf(site);
    const isRelease = type !== undefined || /^(free|delete|ClassHandle_delete)$/.test(method);
    if (!isRelease || found.has(`${caller} ${type}`) || room[wanted && type === wanted ? 'wanted' : 'others']-- <= 0)
      continue;
    found.set(`${caller} ${type}`, { stack: caller, ...(type && { type: clipped(type) }) });
  }
  return [...found.values()];
}

/** For a `RangeError`: the address that its negative number stands for or, if it names no number, a block that would do. */
export function blockAbove2GB(
  ledger: Ledger,
  heaps: HeapLedger[],
  message: string,
): { heap: HeapLedger; facts: Pick<AppError, 'address' | 'block'> } | undefined {
  const digits = /-\d[\d_]*/.exec(message)?.[0].replaceAll('_', '');
  const address = digits === undefined ? undefined : Number(digits) + 2 ** 32;
  const heap = heaps.findLast(({ memoryBytes }) => memoryBytes > (address ?? TWO_GB) && memoryBytes <= 2 ** 32);
  if (!heap || (address ?? TWO_GB) < TWO_GB) return undefined;
  const found = address === undefined ? heap.blockAt(newestAbove2GB(ledger, heap)) : heap.blockAround(address);
  if (!found) return address === undefined ? undefined : { heap, facts: { address } };
  const block = { address: found.address, size: found.size, stack: found.estimated ? NO_STACK : found.stack };
  return { heap, facts: { address, block } };
}

/** 0 if there is none. */
function newestAbove2GB(ledger: Ledger, heap: HeapLedger): number {
  ledger.settle();
  const { blocks, sites } = ledger;
  let newest: number | undefined;
  for (let row = 0; row < blocks.length; row++) {
    if (blocks.site[row] === NO_SITE || blocks.address[row] < TWO_GB || sites.rows[blocks.site[row]].heap !== heap.id)
      continue;
    if (newest === undefined || blocks.time[row] >= blocks.time[newest]) newest = row;
  }
  return newest === undefined ? 0 : blocks.address[newest];
}
