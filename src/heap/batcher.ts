import type { Batch, Rows } from '../trace/batch.ts';
import { noteFields } from '../trace/notes.ts';
import { type Milliseconds, NO_SITE, type Scan, type TimelinePoint } from '../trace/trace.ts';
import type { Ledger } from './ledger.ts';
import type { Table } from './table.ts';
import { rowCount } from './thin-timeline.ts';

/** Limits for one batch. Together they keep a message to a few megabytes and a few milliseconds. */
const MAX_ROWS = 2000;
const MAX_STACKS = 20_000;
const MAX_BLOCKS = 20_000;
const MAX_POINT_ROWS = 20_000;

/** Turns a ledger's changes into batches. Nothing queues: what is not pulled stays marked in the ledger. One per ledger. */
export class Batcher {
  private readonly ledger: Ledger;
  private sequence = 0;
  private clearedAt: Milliseconds;
  /** How many rows of each list the receiver has. */
  private readonly delivered = new Map<unknown[], number>();
  private deliveredPoints: Milliseconds[] = [];
  private deliveredNotes = 0;
  private deliveredScan: Scan | undefined;
  private blockCursor = 0;
  private backlog = 0;
  /** New rows are still waiting, so rows that could refer to them wait too. */
  private blocked = false;

  constructor(ledger: Ledger) {
    this.ledger = ledger;
    this.clearedAt = ledger.clearedAt;
    this.restart();
  }

  /** The next batches carry the whole state again. */
  restart(): void {
    this.sequence = 0;
    this.clearedAt = this.ledger.clearedAt;
    this.delivered.clear();
    this.blockCursor = 0;
    this.deliveredPoints = [];
    this.deliveredScan = undefined;
    const { changed, length } = this.ledger.blocks;
    for (let row = 0; row < length; row++) changed[row >>> 5] |= 1 << row;
  }

  /** Undefined when nothing has changed. */
  next(): Batch | undefined {
    const { ledger } = this;
    if (ledger.clearedAt !== this.clearedAt) this.restart();
    ledger.settle();
    this.backlog = 0;
    this.blocked = false;
    const modules = this.takeRows(ledger.modules, copy);
    const frames = this.takeNew(ledger.stacks.frames, MAX_ROWS);
    const firstStack = this.delivered.get(ledger.stacks.frame) ?? 0;
    const frame = this.takeNew(ledger.stacks.frame, MAX_STACKS);
    const changes = {
      modules,
      frames,
      heaps: this.takeRows(ledger.heaps, (heap) => heap.toHeap()),
      sites: this.takeRows(ledger.sites, (site) => site.toSite()),
      violations: this.takeRows(ledger.violations, copy),
      growths: this.takeRows(ledger.growths, copy),
      marks: this.takeRows(ledger.marks, copy),
      inputs: this.takeRows(ledger.inputs, copy),
      audits: this.takeRows(ledger.audits, copy),
      wrappers: this.takeRows(ledger.wrappers, copy),
      ...this.takePoints(),
    };
    const blocks = this.takeBlocks();
    const scan = this.blocked || ledger.scan === this.deliveredScan ? undefined : ledger.scan;
    this.deliveredScan = scan ?? this.deliveredScan;
    const isEmpty = !scan && [...Object.values(changes), frame, blocks.row].every((list) => list.length === 0);
    if (isEmpty && this.sequence > 0 && this.deliveredNotes === ledger.notes.size) return undefined;
    this.deliveredNotes = ledger.notes.size;
    return {
      realm: { ...ledger.info },
      sequence: this.sequence++,
      backlog: this.backlog,
      time: ledger.now(),
      ...(ledger.clearedAt >= 0 && { clearedAt: ledger.clearedAt }),
      totals: ledger.totals.counters(),
      ...noteFields([...ledger.notes.values()]),
      stacks: { frame, parent: ledger.stacks.parent.slice(firstStack, firstStack + frame.length) },
      blocks,
      ...(!this.blocked &&
        ledger.createdStack !== undefined && { createdStack: ledger.createdStack, createdAt: ledger.createdAt }),
      ...(scan && { scan }),
      ...changes,
    };
  }

  private takeNew<Row>(rows: Row[], most: number): Row[] {
    const first = this.delivered.get(rows) ?? 0;
    const taken = this.blocked ? [] : rows.slice(first, first + most);
    this.delivered.set(rows, first + taken.length);
    const waiting = rows.length - first - taken.length;
    this.backlog += waiting;
    this.blocked ||= waiting > 0;
    return taken;
  }

  private takeRows<Row, Plain>(table: Table<Row>, toPlain: (row: Row) => Plain): Rows<Plain> {
    const firstNew = this.delivered.get(table.rows) ?? 0;
    const indices: number[] = [];
    for (const index of table.changed) {
      if (index < firstNew && (this.blocked || indices.length === MAX_ROWS)) continue;
      if (index < firstNew) indices.push(index);
      table.changed.delete(index);
    }
    this.backlog += table.changed.size;
    indices.push(...this.takeNew(table.rows, MAX_ROWS).map((_, i) => firstNew + i));
    return indices.map((index) => [index, toPlain(table.rows[index])]);
  }

  private takePoints(): Pick<Batch, 'mergedPoints' | 'points'> {
    const all = this.ledger.timeline.points;
    const times = new Set(all.map(({ time }) => time));
    const mergedPoints = this.deliveredPoints.filter((time) => !times.has(time));
    this.deliveredPoints = this.deliveredPoints.filter((time) => times.has(time));
    const points: TimelinePoint[] = [];
    for (const point of all.slice(this.deliveredPoints.length)) {
      if (this.blocked || rowCount(points) >= MAX_POINT_ROWS) break;
      points.push(point);
      this.deliveredPoints.push(point.time);
    }
    this.backlog += all.length - this.deliveredPoints.length;
    return { mergedPoints, points };
  }

  /** Goes round the table from where it stopped, so that busy rows cannot starve the others. */
  private takeBlocks(): Batch['blocks'] {
    const { ledger } = this;
    const { changed, address, size, site, time, length } = ledger.blocks;
    const taken: Batch['blocks'] = { row: [], address: [], size: [], site: [], time: [] };
    const wordCount = Math.ceil(length / 32);
    const start = this.blockCursor;
    for (let step = 0; step < wordCount; step++) {
      const word = (start + step) % wordCount;
      const isFull = this.blocked || taken.row.length >= MAX_BLOCKS;
      if (isFull) {
        this.backlog += bitCount(changed[word]);
        continue;
      }
      for (let bits = changed[word]; bits !== 0; bits &= bits - 1) {
        const row = word * 32 + 31 - Math.clz32(bits & -bits);
        taken.row.push(row);
        taken.address.push(address[row]);
        taken.size.push(size[row]);
        taken.site.push(ledger.isCounted(row) ? site[row] : NO_SITE);
        taken.time.push(time[row]);
      }
      changed[word] = 0;
      this.blockCursor = word + 1;
    }
    return taken;
  }
}

function copy<Row>(row: Row): Row {
  return { ...row };
}

function bitCount(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
