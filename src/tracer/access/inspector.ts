import type { Address } from '../../trace/trace.ts';
import { type GuardedBlocks, NO_ROW, ROW_STEP, type Row, State } from './guarded-blocks.ts';
import type { PoisonedMemory } from './poisoned-memory.ts';
import type { Fault, Reporter } from './reporter.ts';

/** The most that lies between a red zone and the next block: rounding, and the allocator's header. */
const LONGEST_GAP = 32;

/** Finds writes that no check saw, such as JavaScript's, by the damage that they did to the poison. */
export class Inspector {
  private readonly blocks: GuardedBlocks;
  private readonly memory: PoisonedMemory;
  private readonly reporter: Reporter;
  private readonly firstWordOf: (row: Row) => number;
  /** Freed blocks whose damage is known, and is left as it is, because the writer may read it back. */
  private readonly damaged = new Set<Row>();
  private next: Row = ROW_STEP;

  constructor(blocks: GuardedBlocks, memory: PoisonedMemory, reporter: Reporter, firstWordOf: (row: Row) => number) {
    this.firstWordOf = firstWordOf;
    this.blocks = blocks;
    this.memory = memory;
    this.reporter = reporter;
  }

  inspect(row: Row): void {
    const { blocks, memory } = this;
    const start = blocks.address[row];
    const end = start + blocks.kept[row];
    if (memory.firstDamage(start, end) < end && !this.damaged.has(row)) {
      this.damaged.add(row);
      if (!this.blamePrevious(row)) this.report('use-after-free', row, start, end);
    }
    this.inspectZone(row, blocks.zoneEnd(row));
  }

  /** Looks for damage in the red zone, up to `end`. */
  inspectZone(row: Row, end: Address): void {
    const { blocks } = this;
    const start = blocks.zoneStart(row);
    if (blocks.isOverflowed[row] || this.memory.firstDamage(start, end) >= end) return;
    blocks.isOverflowed[row] = 1;
    if (!this.blamePrevious(row)) this.report('heap-overflow', row, start, end);
  }

  /** Goes on where it last stopped, until it has looked at about this many bytes or at every block. */
  sweep(budget: number): void {
    const { blocks } = this;
    for (let left = budget, rows = blocks.end / ROW_STEP - 1; left > 0 && rows > 0; rows--) {
      const row = this.next;
      this.next = row + ROW_STEP < blocks.end ? row + ROW_STEP : ROW_STEP;
      left -= blocks.state[row] === State.vacant ? 8 : 64 + blocks.kept[row] + blocks.padding[row];
      if (blocks.state[row] !== State.vacant) this.inspect(row);
    }
  }

  forget(row: Row): void {
    if (this.damaged.size > 0) this.damaged.delete(row);
  }

  /** Reports damage against an earlier block whose overflow ran on into this one. Returns whether there was one. */
  private blamePrevious(victim: Row): boolean {
    let culprit = victim;
    for (let row = this.overrunBefore(victim); row !== NO_ROW; row = this.overrunBefore(row)) {
      if (culprit !== victim) this.blocks.isOverflowed[culprit] = 1;
      culprit = row;
    }
    if (culprit !== victim) this.inspectZone(culprit, this.blocks.zoneEnd(culprit));
    return culprit !== victim;
  }

  /** The block just before this one, if its red zone was overwritten to the end. */
  private overrunBefore(row: Row): Row {
    const { blocks } = this;
    const start = blocks.address[row];
    for (let at = start - 1; at >= Math.max(start - LONGEST_GAP, 0); at -= 8) {
      const previous = blocks.around(at);
      if (previous === NO_ROW) continue;
      const end = blocks.zoneEnd(previous);
      return blocks.padding[previous] > 0 && this.memory.firstDamage(end - 4, end) < end ? previous : NO_ROW;
    }
    return NO_ROW;
  }

  private report(kind: Fault['kind'], row: Row, start: Address, end: Address): void {
    const { blocks, memory } = this;
    const address = memory.firstDamage(start, end);
    const block = { address: blocks.address[row], size: blocks.size[row] };
    const firstWord = this.firstWordOf(row);
    this.reporter.fault({
      kind,
      access: 'unseen-write',
      address,
      size: memory.damageEnd(start, end) - address,
      block,
      firstWord,
    });
  }
}
