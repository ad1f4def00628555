// An allocator that does not reuse: linear memory keeps growing, though the peak of live bytes does not.

import { hasAnswer, roundsOf, stepAt } from '../leaks/evidence/steps.ts';
import {
  type Bytes,
  type Growth,
  type Heap,
  type HeapId,
  MIN_REPEATS,
  type Milliseconds,
  type Realm,
  type StackId,
} from '../trace/trace.ts';
import { formatBytes, plural } from './format.ts';
import { addedBy, type GrowingLine, growingLines, selectGrowths } from './growths.ts';
import { BLOCK_OVERHEAD, type ForcedGrowth, forcedGrowths, freeAt, listHeaps } from './heap-map.ts';
import type { Selection } from './select.ts';
import { placeOf } from './titles.ts';

export interface NoReuse {
  kind: 'no-reuse';
  message: string;
  realm: Realm;
  heap: HeapId;
  stack: StackId;
  cause: 'wee_alloc' | 'realloc' | 'allocator' | 'fragmentation';
  bytes: Bytes;
  /** The lines that grew the memory, by how much. */
  lines: GrowingLine[];
}

/** Rounding, and the copies that a doubling buffer leaves behind, cost less than this multiple of a rise in the peak. */
const ROOM_PER_BYTE = 3;
const MIN_BYTES: Bytes = 1e6;

/** The whole heap is judged. A filter only picks among the lines that grew it. */
export function noReuse(selection: Selection): NoReuse[] {
  const found = listHeaps(selection).flatMap(({ realm, id, heap, name }): NoReuse[] => {
    const module = heap.module === undefined ? undefined : realm.modules[heap.module];
    // Access checks hold freed blocks back on purpose.
    if (heap.memoryBytes < MIN_BYTES || module?.checksAccess) return [];
    const growths = forcedGrowths(realm, id);
    if (growths.length < MIN_REPEATS) return [];
    const rounds = roundEnds(selection, realm);
    const needless = pastThePeak(rounds ? growths.filter(({ time }) => time > rounds[0]) : growths, heap);
    if (!isWaste(needless, heap, rounds) || !goesOn(needless, realm, heap, rounds)) return [];
    const own = new Set<Growth>(needless);
    const lines = growingLines(selectGrowths(selection).filter(({ growth }) => own.has(growth)));
    if (lines.length === 0) return [];
    const cause = causeOf(needless, module?.allocator);
    const bytes = addedBy(needless);
    const inRounds = rounds && addedBy(needless.filter(({ time }) => stepAt(rounds, time) >= 0));
    const pace = rounds && inRounds ? ` That is ${formatBytes(inRounds / (rounds.length - 1))} a round.` : '';
    const message =
      `Memory is not reused: ${name} grew by ${formatBytes(bytes)}${under(realm, lines, bytes)}, ` +
      `though at most ${formatBytes(heap.peakBytes)} was ever live.${pace} ${explain(cause, needless, heap)}`;
    return [{ kind: 'no-reuse', cause, realm, heap: id, stack: lines[0].stack, bytes, lines, message }];
  });
  return found.sort((a, b) => b.bytes - a.bytes);
}

function roundEnds({ trace }: Selection, realm: Realm): Milliseconds[] | undefined {
  const rounds = roundsOf(trace.realms.map((each) => ({ realm: each, offset: each.startedAt - realm.startedAt })));
  return hasAnswer(rounds) ? rounds.bounds.get(realm) : undefined;
}

/** The last growths, from the one at which memory began to outrun the peak. None if it never did. */
function pastThePeak(growths: ForcedGrowth[], heap: Heap): ForcedGrowth[] {
  const last = growths.at(-1);
  let [start, most] = [growths.length, 0];
  growths.forEach(({ fromBytes, counters }, at) => {
    const headers = BLOCK_OVERHEAD * Math.max(0, (last?.counters.liveCount ?? 0) - counters.liveCount);
    const excess = (last?.fromBytes ?? 0) - fromBytes - ROOM_PER_BYTE * (heap.peakBytes - counters.peakBytes + headers);
    if (excess > most) [start, most] = [at, excess];
  });
  return growths.slice(start);
}

/**
 * Memory was full at the first growth and again at the last, so what lies between was used up, however far ahead the
 * allocator grows. That must exceed the peak, and twice over unless rounds show that the same work was repeated.
 */
function isWaste(growths: ForcedGrowth[], heap: Heap, rounds: Milliseconds[] | undefined): boolean {
  if (growths.length < MIN_REPEATS) return false;
  const [first, last] = [growths[0], growths[growths.length - 1]];
  const usedUp = last.fromBytes - first.fromBytes;
  // Only what was freed could have been reused.
  const freed = heap.totalBytes - heap.liveBytes - (first.counters.totalBytes - first.counters.liveBytes);
  return usedUp >= Math.max(MIN_BYTES, (rounds ? 1 : 2) * heap.peakBytes) && 2 * freed >= usedUp;
}

/** The later half of the work, in rounds or else in bytes allocated, added at least a quarter as much as the earlier half. */
function goesOn(growths: ForcedGrowth[], realm: Realm, heap: Heap, rounds: Milliseconds[] | undefined): boolean {
  const [first, last] = [growths[0], growths[growths.length - 1]];
  // Past the limit on growths, later ones are not listed.
  const end = realm.noteCodes?.includes('limit-growths') ? last.counters : heap;
  const isLate = ({ time, counters }: ForcedGrowth): boolean =>
    rounds && last.time <= rounds[rounds.length - 1] && end === heap
      ? time > rounds[Math.floor((stepAt(rounds, first.time) + rounds.length - 1) / 2)]
      : 2 * counters.totalBytes > first.counters.totalBytes + end.totalBytes;
  return 5 * addedBy(growths.filter(isLate)) >= addedBy(growths);
}

function causeOf(growths: ForcedGrowth[], allocator: string | undefined): NoReuse['cause'] {
  const isMost = (test: (growth: ForcedGrowth) => boolean): boolean =>
    2 * addedBy(growths.filter(test)) > addedBy(growths);
  if (allocator === 'wee_alloc') return 'wee_alloc';
  if (isMost(({ block }) => block.realloc === true)) return 'realloc';
  // With so few live blocks to divide the free room, some gap must have been large enough.
  const hadGap = (growth: ForcedGrowth): boolean =>
    growth.fromBytes - growths[0].fromBytes - growth.counters.liveBytes >
    2 * (growth.block.size + BLOCK_OVERHEAD) * (growth.counters.liveCount + 1);
  return isMost(hadGap) ? 'allocator' : 'fragmentation';
}

function explain(cause: NoReuse['cause'], growths: ForcedGrowth[], heap: Heap): string {
  const last = growths.findLast(({ block }) => cause !== 'realloc' || block.realloc) ?? growths[0];
  const size = formatBytes(last.block.size);
  switch (cause) {
    case 'wee_alloc':
      return "Its allocator is wee_alloc, which often fails to reuse freed blocks. Build it with Rust's default allocator.";
    case 'realloc':
      return `A realloc keeps moving a block, lately of ${size}, and the gaps that it leaves go unused. Reserve the size once, or double it.`;
    case 'allocator':
      return 'Its allocator takes new memory although a freed range is large enough. Build it with another, or replace the instance now and then.';
    case 'fragmentation':
      return (
        `That points to fragmentation: a block of ${size} found no place in ${formatBytes(freeAt(last, heap))} of free room, ` +
        `between ${plural(last.counters.liveCount, 'live block')}. Allocate what lasts first, or reuse one large buffer.`
      );
  }
}

function under(realm: Realm, [first]: GrowingLine[], bytes: Bytes): string {
  const place = placeOf(realm, first.stack);
  if (!place) return '';
  return formatBytes(first.bytes) !== formatBytes(bytes)
    ? `, ${formatBytes(first.bytes)} of it under ${place}`
    : ` under ${place}`;
}
