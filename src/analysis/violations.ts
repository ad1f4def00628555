import {
  type Burst,
  type Milliseconds,
  type Realm,
  type StackId,
  VIOLATION_KINDS,
  type Violation,
  type ViolationKind,
} from '../trace/trace.ts';
import { type Described, describeAccess } from './access-text.ts';
import { formatAddress, formatCount, plural } from './format.ts';
import type { Selection } from './select.ts';
import { type Titled, titleOf } from './titles.ts';

/** The most instants of a burst that are tried against a query. */
const MAX_INSTANTS = 200;

export interface ViolationRow extends Titled {
  key: string;
  realm: Realm;
  /** Its `count` is of the occurrences that the selection keeps. */
  violation: Violation;
  /** Of the first of those. */
  time: Milliseconds;
  /** Whether the count is an estimate, since a time range or an age cuts through occurrences that were timed together. */
  estimated: boolean;
}

/** Most frequent first. Text matches any of a violation's stacks, and a size that of its first occurrence. */
export function selectViolations({ realms, query: { range } }: Selection): ViolationRow[] {
  const rows: ViolationRow[] = [];
  for (const { realm, offset, keepsOrigin, keepsBlock } of realms) {
    realm.violations.forEach((violation, id) => {
      if (!keepsOrigin(violation)) return;
      const keeps = (time: Milliseconds): boolean =>
        keepsBlock?.(violation.block?.size ?? violation.size, time) ?? true;
      const middle = range && (range.from + range.to) / 2 - offset;
      const kept = keepsBlock
        ? burstsOf(realm, violation).flatMap((burst) => keptPart(burst, keeps, middle) ?? [])
        : [{ from: violation.time, count: violation.count, estimated: false }];
      if (kept.length === 0) return;
      rows.push({
        key: `${realm.id}/${id}`,
        realm,
        violation: keepsBlock ? { ...violation, count: kept.reduce((sum, { count }) => sum + count, 0) } : violation,
        time: offset + kept[0].from,
        estimated: kept.some(({ estimated }) => estimated),
        ...titleOf(realm, blamedStack(violation)),
      });
    });
  }
  return rows.sort((a, b) => b.violation.count - a.violation.count || a.time - b.time);
}

/** An older trace times only the first occurrence. The others may have come at any time since. */
function burstsOf(realm: Realm, { bursts, time, count }: Violation): (Burst & { isVague?: boolean })[] {
  return bursts ?? [{ from: time, to: count > 1 ? realm.time : time, count, isVague: count > 1 }];
}

/** Takes a burst's occurrences to be evenly spaced. `middle` is that of a range, which may fall between two of them. */
function keptPart(
  { from, to, count, isVague }: Burst & { isVague?: boolean },
  keeps: (time: Milliseconds) => boolean,
  middle = from,
): { from: Milliseconds; count: number; estimated: boolean } | undefined {
  const length = Math.min(count, from === to ? 1 : MAX_INSTANTS);
  const instants = Array.from({ length }, (_, at) =>
    at === length - 1 ? to : from + ((to - from) * at) / (length - 1),
  );
  const kept = instants.filter(keeps);
  const isExact = kept.length === length || (count <= 2 && !isVague);
  if (kept.length > 0) return { from: kept[0], count: Math.round((count * kept.length) / length), estimated: !isExact };
  return !isExact && from < middle && middle < to && keeps(middle)
    ? { from: middle, count: 1, estimated: true }
    : undefined;
}

/** One mistaken line touches many blocks in many ways. They become one row, which describes the most telling access. */
export function mergeAccesses(rows: ViolationRow[]): ViolationRow[] {
  const merged = new Map<string, ViolationRow>();
  for (const row of rows) {
    const { access, kind, label, count, allocStack, freeStack } = row.violation;
    const places = access ? [row, titleOf(row.realm, allocStack), titleOf(row.realm, freeStack)] : [];
    const lines = places.map(({ title, location }) => [title, location?.file, location?.line]);
    const key = access ? JSON.stringify([kind, label, lines]) : row.key;
    const other = merged.get(key);
    const shown = other && !isMoreTelling(row, other) ? other : row;
    const violation = { ...shown.violation, count: count + (other?.violation.count ?? 0) };
    merged.set(key, { ...shown, violation, estimated: row.estimated || other?.estimated === true });
  }
  return [...merged.values()].sort((a, b) => b.violation.count - a.violation.count || a.time - b.time);
}

function isMoreTelling(row: ViolationRow, other: ViolationRow): boolean {
  const [isTyped, isOtherTyped] = [row, other].map(({ violation }) => violation.type !== undefined);
  return isTyped === isOtherTyped ? row.time < other.time : isTyped;
}

/** A write that nobody saw is named after the line that allocated its block. */
export function blamedStack({ access, stack, allocStack }: Violation): StackId {
  return access === 'unseen-write' ? allocStack : stack;
}

/** One entry for each kind that occurred, most frequent first. */
export function countViolations(rows: ViolationRow[]): { kind: ViolationKind; count: number }[] {
  return VIOLATION_KINDS.map((kind) => ({
    kind,
    count: rows.reduce((sum, { violation }) => sum + (violation.kind === kind ? violation.count : 0), 0),
  }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count);
}

/** What happened, in one sentence. */
export function describeViolation(violation: Described): string {
  const { kind, size, align, block } = violation;
  const address = formatAddress(violation.address);
  const subject = size > 0 ? `The block of ${plural(size, 'byte')} at ${address}` : `The block at ${address}`;
  const other = block
    ? `the block of ${plural(block.size, 'byte')} at ${formatAddress(block.address)}`
    : 'a live block';
  switch (kind) {
    case 'double-free':
      return `${subject} was freed a second time.`;
    case 'unallocated-free':
      return `${address} was freed, but no block was allocated there.`;
    case 'partial-free':
      return `A free at ${address} covers only part of ${other}.`;
    case 'layout-mismatch': {
      const allocated = block ? `, but allocated with ${describeLayout(block)}` : ', which is not how it was allocated';
      return `The block at ${address} was freed with ${describeLayout(violation)}${allocated}.`;
    }
    case 'overlapping-alloc':
      return `${subject} was allocated over ${other}.`;
    case 'misaligned-alloc':
      return `${subject} does not have the alignment of ${formatCount(align)} that was asked for.`;
    case 'non-zeroed-alloc':
      return `${subject} was asked for zeroed, but holds other bytes.`;
    case 'non-copied-realloc':
      return `${subject} came from a realloc that did not keep its contents.`;
    case 'realloc-null':
      return 'A null pointer was reallocated, which this allocator does not allow.';
    case 'use-after-free':
    case 'heap-overflow':
    case 'stack-overflow':
      return describeAccess(violation, 'Wasm code');
  }
}

function describeLayout({ size, align }: { size: number; align: number }): string {
  return `size ${formatCount(size)}${align > 0 ? ` and alignment ${formatCount(align)}` : ''}`;
}
