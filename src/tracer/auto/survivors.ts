// An estimated block borrows its stack from a sampled one, which may come from another line: a leak of one call in a
// thousand borrows from the busy line beside it. So an estimated block that survives gets the stack of the sampled
// survivor nearest in time with the same path and size. If there is none, its stack names no caller. Once a scan has
// told dropped blocks from held ones, dropped blocks borrow only from dropped ones, and held from held.

import type { Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import {
  type Bytes,
  CALLERS_NOT_RECORDED,
  FRAMES_NOT_RECORDED,
  type FrameId,
  type Milliseconds,
  NO_SITE,
  NO_STACK,
  type StackId,
} from '../../trace/trace.ts';
import { sizeClassOf } from '../../wasm/logger/layout.ts';
import { FRAMES_LEFT_OUT } from '../stacks/shorten-stack.ts';

const MIN_BETWEEN_REVIEWS = 4096;
/** The next review waits this many allocations for each block or site that the last one examined. */
const WAIT_PER_BLOCK = 32;
const WORK_PER_MILLISECOND = 2000;
/** A line that left survivors for some time is assumed to be active this many times as long before and after. */
const REACH = 8;
/** In place of a path's id, for a stack whose callers are not estimated. */
const SETTLED = -1;
const KEYS_PER_PATH = 2 ** 33;

interface Sample {
  time: Milliseconds;
  stack: StackId;
}

/** Sampled survivors of one path and size, oldest first, and when each of their stacks was first and last seen. */
interface Samples {
  list: Sample[];
  spans: Map<StackId, { first: Milliseconds; last: Milliseconds }>;
}

export class Survivors {
  /** How many allocations have reached `auto` mode without a known stack. */
  allocations = 0;
  private latest = { allocations: 0, events: 0, time: 0, work: 0, isWhole: false };
  private readonly pathIds = new Map<string, number>();
  private readonly pathByStack = new Map<StackId, number>();
  private readonly paths: FrameId[][] = [];
  private readonly bareStacks: StackId[] = [];
  private counts = new Map<number, number>();
  /** By row: the time of the block that a scan found dropped there. */
  private dropped = new Map<Row, Milliseconds>();

  constructor(private readonly ledger: Pick<Ledger, 'accounts' | 'heaps' | 'stacks' | 'timeline' | 'now'>) {}

  /** How many estimated survivors had this stack's path and this size class at the last review. */
  countLike(stack: StackId, size: Bytes): number {
    return this.counts.size === 0 ? 0 : (this.counts.get(classKey(this.pathOf(stack), size)) ?? 0);
  }

  /** While the app runs, a survivor is a block that was already there at the last review. */
  reviewIfDue(): void {
    const { allocations, work, time } = this.latest;
    if (this.allocations - allocations >= Math.max(MIN_BETWEEN_REVIEWS, work)) this.review(time);
  }

  /**
   * Call it before the ledger is read. Unless it is `urgent`, it waits until a review takes a small share of the time.
   */
  reviewAtRest(urgent: boolean): void {
    const { ledger, latest } = this;
    if (this.allocations === 0 || (latest.isWhole && latest.events === ledger.timeline.eventCount)) return;
    if (urgent || ledger.now() - latest.time >= latest.work / WORK_PER_MILLISECOND)
      this.review(Number.POSITIVE_INFINITY);
  }

  setDropped(rows: Row[]): void {
    if (this.allocations === 0) return;
    const { time } = this.ledger.accounts.blocks;
    this.dropped = new Map(rows.map((row) => [row, time[row]]));
    this.review(Number.POSITIVE_INFINITY);
  }

  private isDropped(row: Row): boolean {
    return this.dropped.size > 0 && this.dropped.get(row) === this.ledger.accounts.blocks.time[row];
  }

  private review(bornBy: Milliseconds): void {
    const heaps = this.ledger.heaps.rows;
    const { blocks, sites, time, timeline } = this.ledger.accounts;
    const estimatedPaths = new Set<number>();
    for (const { estimated, tally, stack } of sites.rows) {
      if (estimated && tally.liveCount > 0 && this.pathOf(stack) !== SETTLED) estimatedPaths.add(this.pathOf(stack));
    }
    const [estimates, sampled, looked] = estimatedPaths.size > 0 ? this.gather(estimatedPaths, bornBy) : [[], [], 0];
    const [ofKept, ofDropped] = [false, true].map((dropped) =>
      this.group(estimates.length > 0 ? sampled.filter((row) => this.isDropped(row) === dropped) : [], estimates),
    );
    this.counts = new Map();
    for (const row of estimates) {
      const site = sites.rows[blocks.site[row]];
      const [path, size, born] = [this.pathOf(site.stack), blocks.size[row], blocks.time[row]];
      const key = classKey(path, size);
      this.counts.set(key, (this.counts.get(key) ?? 0) + 1);
      const samples = this.isDropped(row) ? ofDropped : ofKept;
      const stack =
        nearest(samples.get(sizeKey(path, size)), born, site.stack) ??
        nearest(samples.get(key), born, site.stack) ??
        this.withoutCallers(path);
      if (stack !== site.stack) heaps[site.heap].move(row, stack, site.label, true);
    }
    const work = WAIT_PER_BLOCK * (estimates.length + sampled.length + sites.rows.length) + looked;
    this.latest = { allocations: this.allocations, events: timeline.eventCount, time, work, isWhole: bornBy > time };
  }

  /** The survivors on these paths: those that are estimated, those that are not, and how many blocks were looked at. */
  private gather(paths: Set<number>, bornBy: Milliseconds): [Row[], Row[], number] {
    const { accounts } = this.ledger;
    const { blocks, sites } = accounts;
    const isInvolved = sites.rows.map(({ stack, tally }) => tally.liveCount > 0 && paths.has(this.pathOf(stack)));
    const [estimates, sampled]: Row[][] = [[], []];
    const looked = accounts.recent?.adoptAll((site, time) => isInvolved[site] && time <= bornBy) ?? 0;
    for (let row = 0; row < blocks.length; row++) {
      const site = blocks.site[row];
      if (site === NO_SITE || !isInvolved[site] || blocks.time[row] > bornBy || !accounts.isCounted(row)) continue;
      (sites.rows[site].estimated ? estimates : sampled).push(row);
    }
    return [estimates, sampled, looked + blocks.length];
  }

  private group(sampled: Row[], estimates: Row[]): Map<number, Samples> {
    const { blocks, sites } = this.ledger.accounts;
    const samples = new Map<number, Samples>();
    // A line that was sampled among the estimates has presumably been at work since they began.
    const began = new Map<number, Milliseconds>();
    for (const row of sampled.length > 0 ? estimates : []) {
      const key = classKey(this.pathOf(sites.rows[blocks.site[row]].stack), blocks.size[row]);
      began.set(key, Math.min(began.get(key) ?? Number.POSITIVE_INFINITY, blocks.time[row]));
    }
    for (const row of sampled.sort((a, b) => blocks.time[a] - blocks.time[b])) {
      const [{ stack }, time, size] = [sites.rows[blocks.site[row]], blocks.time[row], blocks.size[row]];
      const first = Math.min(time, began.get(classKey(this.pathOf(stack), size)) ?? time);
      for (const key of [sizeKey(this.pathOf(stack), size), classKey(this.pathOf(stack), size)]) {
        const alike: Samples = samples.get(key) ?? { list: [], spans: new Map() };
        samples.set(key, alike);
        alike.list.push({ time, stack });
        alike.spans.set(stack, { first: alike.spans.get(stack)?.first ?? first, last: time });
      }
    }
    return samples;
  }

  /** An id for the call path: the Wasm frames on top of a stack. */
  private pathOf(stack: StackId): number {
    let path = this.pathByStack.get(stack);
    if (path !== undefined) return path;
    const { frames, frame, parent } = this.ledger.stacks;
    const top: FrameId[] = [];
    let id = stack;
    const isInPath = (): boolean => !!frames[frame[id]].wasm || frames[frame[id]].function === FRAMES_LEFT_OUT;
    for (; id !== NO_STACK && isInPath(); id = parent[id]) top.push(frame[id]);
    const hasGap = id !== NO_STACK && frames[frame[id]].function === FRAMES_NOT_RECORDED;
    path = top.length === 0 || hasGap ? SETTLED : this.pathIds.get(top.join());
    if (path === undefined) {
      path = this.paths.push(top) - 1;
      this.pathIds.set(top.join(), path);
    }
    this.pathByStack.set(stack, path);
    return path;
  }

  private withoutCallers(path: number): StackId {
    const { stacks } = this.ledger;
    this.bareStacks[path] ??= stacks.stackId([...this.paths[path], stacks.frameId({ function: CALLERS_NOT_RECORDED })]);
    return this.bareStacks[path];
  }
}

const sizeKey = (path: number, size: Bytes): number => path * KEYS_PER_PATH + (size >>> 0);
const classKey = (path: number, size: Bytes): number => path * KEYS_PER_PATH + 2 ** 32 + sizeClassOf(size);

/** The stack of the sample just before or after `time`, whichever is nearer, if its line may have been active then. */
function nearest(samples: Samples | undefined, time: Milliseconds, borrowed: StackId): StackId | undefined {
  if (!samples) return undefined;
  const { list, spans } = samples;
  let after = 0;
  for (let end = list.length; after < end; ) {
    const middle = (after + end) >>> 1;
    if (list[middle].time <= time) after = middle + 1;
    else end = middle;
  }
  const covers = (sample: Sample | undefined): sample is Sample => {
    const span = sample && spans.get(sample.stack);
    if (!span) return false;
    const reach = REACH * (span.last - span.first);
    return sample.stack === borrowed || (time >= span.first - reach && time <= span.last + reach);
  };
  const [earlier, later] = [list[after - 1], list[after]];
  if (!covers(later)) return covers(earlier) ? earlier.stack : undefined;
  return covers(earlier) && time - earlier.time <= later.time - time ? earlier.stack : later.stack;
}
