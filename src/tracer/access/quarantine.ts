import { OWN_DATA } from '../../heap/own-data.ts';
import type { Bytes } from '../../trace/trace.ts';
import { NO_ROW, type Row } from './guarded-blocks.ts';

const MAX_BLOCKS = 2 ** 15;
export const MAX_BYTES: Bytes = 16 * 2 ** 20;

/** The fields of a place in the queue. `entry`, `statedSize` and `other` are the free that is still to be done. */
const [ROW, WEIGHT, SAVED_AT, ENTRY, STATED_SIZE, OTHER, FIELDS] = [0, 1, 2, 3, 4, 5, 6];

export type Leave = (row: Row, entry: number, statedSize: number, other: number) => void;

/** Freed blocks that the allocator has not been told of, oldest first, and what they held. */
export class Quarantine {
  readonly [OWN_DATA] = true;
  /** The contents, in a ring. A late access gets them instead of the poison, so that the app runs on as it would have. */
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly capacity: Bytes;
  count = 0;
  private readonly queue = new Int32Array(MAX_BLOCKS * FIELDS);
  private readonly leave: Leave;
  private first = 0;
  private weight: Bytes = 0;
  /** Where the next contents go. */
  private end = 0;

  constructor(capacity: Bytes, leave: Leave) {
    this.capacity = capacity;
    this.bytes = new Uint8Array(capacity);
    this.view = new DataView(this.bytes.buffer);
    this.leave = leave;
  }

  /** Lets older blocks go until `weight` more would keep it within `limit`. */
  shrinkFor(weight: Bytes, limit: Bytes): void {
    while (this.count === MAX_BLOCKS || (this.count > 0 && this.weight + weight > limit)) this.releaseOldest();
  }

  /** Call `shrinkFor` first. Returns where the `kept` bytes of contents belong. */
  add(row: Row, weight: Bytes, kept: Bytes, entry: number, statedSize: number, other: number): number {
    const { queue, capacity } = this;
    if (this.end + kept > capacity) {
      while (this.count > 0 && this.oldestSavedAt() >= this.end) this.releaseOldest();
      this.end = 0;
    }
    const savedAt = this.end;
    // Every block takes a byte or more, so that the order of positions tells a full ring from an empty one.
    this.end += Math.max(kept, 1);
    while (this.count > 0 && this.oldestSavedAt() >= savedAt && this.oldestSavedAt() < this.end) this.releaseOldest();
    const at = ((this.first + this.count++) & (MAX_BLOCKS - 1)) * FIELDS;
    queue[at + ROW] = row;
    queue[at + WEIGHT] = weight;
    queue[at + SAVED_AT] = savedAt;
    queue[at + ENTRY] = entry;
    queue[at + STATED_SIZE] = statedSize;
    queue[at + OTHER] = other;
    this.weight += weight;
    return savedAt;
  }

  drain(): void {
    while (this.count > 0) this.releaseOldest();
  }

  /** Takes a block out without freeing it. It searches, as only a mistake of the app's leads here. */
  withdraw(row: Row): void {
    for (let i = this.count - 1; i >= 0; i--) {
      const at = ((this.first + i) & (MAX_BLOCKS - 1)) * FIELDS;
      if (this.queue[at + ROW] !== row) continue;
      this.queue[at + ROW] = NO_ROW;
      return;
    }
  }

  private oldestSavedAt(): number {
    return this.queue[this.first * FIELDS + SAVED_AT];
  }

  private releaseOldest(): void {
    const { queue } = this;
    const at = this.first * FIELDS;
    this.first = (this.first + 1) & (MAX_BLOCKS - 1);
    this.count--;
    this.weight -= queue[at + WEIGHT];
    if (queue[at + ROW] === NO_ROW) return;
    this.leave(queue[at + ROW], queue[at + ENTRY], queue[at + STATED_SIZE], queue[at + OTHER]);
  }
}
