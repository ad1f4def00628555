import {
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

export interface ViolationRow extends Titled {
  key: string;
  realm: Realm;
  violation: Violation;
  /** Of the first occurrence. */
  time: Milliseconds;
}

/** Most frequent first. Text matches any of a violation's stacks; size, age and time are those of its first occurrence. */
export function selectViolations(selection: Selection): ViolationRow[] {
  const rows: ViolationRow[] = [];
  for (const { realm, offset, keepsOrigin, keepsBlock } of selection.realms) {
    realm.violations.forEach((violation, id) => {
      if (!keepsOrigin(violation)) return;
      if (keepsBlock && !keepsBlock(violation.block?.size ?? violation.size, violation.time)) return;
      const time = offset + violation.time;
      rows.push({ key: `${realm.id}/${id}`, realm, violation, time, ...titleOf(realm, blamedStack(violation)) });
    });
  }
  return rows.sort((a, b) => b.violation.count - a.violation.count || a.time - b.time);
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
    merged.set(key, { ...shown, violation: { ...shown.violation, count: count + (other?.violation.count ?? 0) } });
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
