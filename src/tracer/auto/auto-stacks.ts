// `auto` mode is `exact` while the budget lasts. After that an allocation whose stack is not known gets an estimate:
//
//   known              estimate
//   the base           (frames not recorded) on that base
//   the root           the path, if known, then (frames not recorded), on that root
//   neither            the last real stack of an allocation with the same path and size class; see survivors.ts
//
// Such allocations are sampled ever more rarely unless their blocks survive, after Chilimbi and Hauswirth (2004).

import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import {
  type Address,
  type Bytes,
  CALLERS_NOT_RECORDED,
  FRAMES_NOT_RECORDED,
  type FrameId,
  NO_STACK,
  type StackId,
} from '../../trace/trace.ts';
import { sizeClassOf, unknownBase } from '../../wasm/logger/layout.ts';
import type { ContextStacks } from '../stacks/context-stacks.ts';
import type { EventStacks, HookEvent } from '../stacks/event-stacks.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { StackTaker } from '../stacks/stack-taker.ts';
import { type Roots, rootKey } from './roots.ts';
import type { Sampler } from './sampler.ts';
import { Priority } from './stack-budget.ts';

const MAX_GROUPS = 2 ** 18;
const LONGEST_WAIT = 2 ** 14;
/** A group is warming up for this many samples, and each of those calls may learn this many call paths. */
const WARM_UP = { samples: 2500, paths: 32 };
/** Sampling slows down only after this many sampled blocks in a row were freed. */
const FREED_IN_A_ROW = 8;
/** The most allocations in a row that are sampled to find where a group's surviving blocks come from. */
const MAX_BURST = 2 ** 13;
/** How many events a logger may log with one estimated stack before it calls JavaScript again. */
const ESTIMATE_USES = 256;

/**
 * Allocations that a logger cannot tell apart: they share a call path and a size class, and their callers are unknown.
 */
interface Group {
  /** The latest real stack, or `ABSENT`. */
  stack: StackId;
  /** The address of the block that was sampled last, negated so that a scan sees no pointer. */
  negatedAddress: number;
  samples: number;
  freedInARow: number;
  /** `wait` counts the allocations until the next sample. It is drawn at random from `period`. */
  wait: number;
  period: number;
  /** How many uses the group's site cache entry was last given. */
  cachedUses: number;
  /** How many more allocations to sample in a row. */
  burst: number;
  /** The number of survivors when the last burst began, and the allocations since. */
  survivors: number;
  allocationsSince: number;
}

// biome-ignore format: one line reads better
const NEW_GROUP: Group = { stack: ABSENT, negatedAddress: 0, samples: 0, freedInARow: 0, wait: 1, period: 1, cachedUses: 0, burst: 0, survivors: 0, allocationsSince: 0 };

/** One instance's stacks in `auto` mode. */
export class AutoStacks implements EventStacks {
  private groupIds = new TripleMap();
  private groups: Group[] = [];
  private latest: Group | undefined;
  private warmUp = { call: 0, paths: 0 };
  private partialStacks = new TripleMap();

  constructor(
    private readonly exact: ContextStacks,
    private readonly taker: StackTaker,
    private readonly sampler: Sampler,
    private readonly roots: Roots,
    /** Whether a block with this real stack is live at this address. */
    private readonly isLive: (address: Address, stack: StackId) => boolean,
  ) {}

  get(above: Callee, event: HookEvent): StackId {
    const { exact, sampler, roots } = this;
    const { budget } = sampler;
    this.latest = undefined;
    const known = exact.find(event);
    if (known !== ABSENT) return known;
    sampler.update();
    const { size, call } = event;
    const hasBase = exact.hasBase(call);
    const root = hasBase ? event.base : roots.of(event);
    if (!hasBase) event.base = size === undefined ? unknownBase(0, 0) : unknownBase(sizeClassOf(size), rootKey(root));
    const group = size !== undefined && root === ABSENT ? this.groupOf(event) : undefined;
    let priority: number = hasBase && size !== undefined ? Priority.detail : Priority.never;
    if (group) priority = this.priorityOf(group, event, size ?? 0);
    if (budget.allows(priority, size !== undefined && this.isWarmingUp(group, event))) {
      const stack = exact.take(above, event);
      if (exact.outer) roots.learn(event, exact.outer);
      if (group) this.sampled(group, stack, event.address);
      return stack;
    }

    event.uses = ESTIMATE_USES - sampler.draw(ESTIMATE_USES / 4);
    if (size === undefined) return NO_STACK;
    event.isEstimated = true;
    if (!group) {
      if (!hasBase && budget.allows(Priority.detail)) exact.learnPath(above, event);
      return this.partialStack(event, root, hasBase ? exact.baseFrames(call) : roots.frames);
    }
    if (group.wait > 0) event.uses = Math.min(event.uses, group.wait);
    this.latest = group;
    return group.stack === ABSENT ? this.partialStack(event, NO_STACK, []) : group.stack;
  }

  cached(event: HookEvent): void {
    if (event.uses > 0) this.sampler.hasCachedEstimates = true;
    if (this.latest) this.latest.cachedUses = event.uses;
  }

  learnBase(above: Callee, call: number, depth: number): void {
    if (this.exact.hasBase(call)) return;
    const { budget } = this.sampler;
    this.sampler.update();
    if (budget.allows(Priority.due)) this.exact.learnBase(above, call, depth);
  }

  takeHeld(): (() => StackId) | undefined {
    return this.exact.takeHeld();
  }

  /** Finds the event's group, and counts this allocation and those that the logger has logged since the last. */
  private groupOf(event: HookEvent): Group {
    let id = this.groupIds.get(event.low, event.high, event.base);
    if (id === ABSENT) {
      if (this.groups.length >= MAX_GROUPS) [this.groupIds, this.groups] = [new TripleMap(), []];
      id = this.groups.length;
      this.groups.push({ ...NEW_GROUP });
      this.groupIds.set(event.low, event.high, event.base, id);
    }
    const group = this.groups[id];
    const count = 1 + (group.cachedUses && Math.max(0, group.cachedUses - this.sampler.siteCache.evict(event)));
    group.cachedUses = 0;
    group.wait -= count;
    group.allocationsSince += count;
    this.sampler.survivors.allocations += count;
    return group;
  }

  /** Only calls from the app count, since an interpreter's calls back into itself keep forming new groups. */
  private isWarmingUp(group: Group | undefined, { call, importSpan }: HookEvent): boolean {
    if (!group) return call === this.warmUp.call && this.warmUp.paths++ < WARM_UP.paths;
    if (importSpan !== 0 || group.samples >= WARM_UP.samples) return false;
    this.warmUp = { call, paths: 0 };
    return true;
  }

  private priorityOf(group: Group, event: HookEvent, size: Bytes): number {
    if (group.stack === ABSENT) return Priority.firstSample;
    const survivors = this.sampler.survivors.countLike(group.stack, size);
    // Whenever the survivors double, a burst samples enough allocations in a row to catch about two more.
    if (survivors > 2 * group.survivors) {
      group.burst = Math.min(Math.ceil((2 * group.allocationsSince) / (survivors - group.survivors)), MAX_BURST);
      group.survivors = survivors;
      group.allocationsSince = 0;
    }
    if (group.burst > 0) return Priority.burst;
    if (this.roots.isWorthLearning(event)) return Priority.root;
    return group.wait <= 0 ? Priority.due : Priority.never;
  }

  private sampled(group: Group, stack: StackId, address: Address): void {
    group.freedInARow = this.isLive(-group.negatedAddress, group.stack) ? 0 : group.freedInARow + 1;
    group.stack = stack;
    group.negatedAddress = -address;
    group.samples++;
    if (group.burst > 0) group.burst--;
    group.period = group.freedInARow < FREED_IN_A_ROW ? 1 : Math.min(4 * group.period, LONGEST_WAIT);
    // The wait is random, so that sampling cannot fall in step with one of the app's loops.
    group.wait = group.period + this.sampler.draw(group.period);
  }

  /** Builds a stack from the known frames, with a placeholder for the rest. `outer` are the frames of `root`. */
  private partialStack(event: HookEvent, root: StackId, outer: FrameId[]): StackId {
    const { exact, taker } = this;
    const knowsPath = exact.knowsPath(event);
    const [low, high] = knowsPath ? [event.low, event.high] : [0, 0];
    let stack = this.partialStacks.get(low, high, root);
    if (stack !== ABSENT) return stack;
    const gap = taker.frameOf(root === NO_STACK ? CALLERS_NOT_RECORDED : FRAMES_NOT_RECORDED);
    stack = taker.stackOf([...(knowsPath ? exact.pathOf(event) : []), gap, ...outer]);
    if (this.partialStacks.size >= MAX_GROUPS) this.partialStacks = new TripleMap();
    this.partialStacks.set(low, high, root, stack);
    return stack;
  }
}
