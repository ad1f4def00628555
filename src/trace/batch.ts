import type {
  Audit,
  Counters,
  Frame,
  Growth,
  Heap,
  Input,
  Mark,
  Milliseconds,
  Module,
  RealmInfo,
  Scan,
  Site,
  StackId,
  Stacks,
  TimelinePoint,
  Violation,
  Wrappers,
} from './trace.ts';

/** Rows that are new or changed, each with its index. New rows come in order and leave no gap. */
export type Rows<Row> = [index: number, row: Row][];

/**
 * What changed in one realm since the batch before. Its size follows the net change, not the number of events,
 * and is bounded: a large state arrives as several batches. A batch refers only to rows already delivered.
 */
export interface Batch {
  realm: RealmInfo;
  /** 0 starts the realm's state afresh. After a gap, ask for a restart. */
  sequence: number;
  /** How many rows are still waiting to be sent. At 0 the receiver's state equals the ledger's. */
  backlog: number;
  time: Milliseconds;
  clearedAt?: Milliseconds;
  totals: Counters;
  notes: string[];
  noteCodes?: string[];
  /** Appended. */
  frames: Frame[];
  stacks: Stacks;
  modules: Rows<Module>;
  heaps: Rows<Heap>;
  sites: Rows<Site>;
  violations: Rows<Violation>;
  growths: Rows<Growth>;
  marks: Rows<Mark>;
  inputs?: Rows<Input>;
  audits: Rows<Audit>;
  /** Absent from a worker that bundles an older tracer. */
  wrappers?: Rows<Wrappers>;
  createdStack?: StackId;
  createdAt?: Milliseconds;
  /** Replaces the one before. */
  scan?: Scan;
  /** Rows of `Blocks` to overwrite. One whose site is `NO_SITE` was freed. */
  blocks: { row: number[]; address: number[]; size: number[]; site: number[]; time: number[] };
  /** Times of delivered points that have since been merged into the point after them. Apply before `points`. */
  mergedPoints: Milliseconds[];
  /** Appended. */
  points: TimelinePoint[];
}
