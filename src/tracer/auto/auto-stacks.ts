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
import { sizeClassOf, unknownBase } from '../../wasm/recorder/layout.ts';
import type { ContextStacks } from '../stacks/context-stacks.ts';
import type { EventStacks, HookEvent } from '../stacks/event-stacks.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { StackTaker } from '../stacks/stack-taker.ts';
import type { Rationing } from './rationing.ts';
import { type Roots, rootKey } from './roots.ts';
import { Want } from './stack-budget.ts';

const MAX_KINDS = 2 ** 18;
const LONGEST_WAIT = 2 ** 14;
/** A group is warming up for this many samples, and each of those calls may learn this many call paths. */
const NEWCOMER = { samples: 2500, paths: 32 };
/** Sampling slows down only after this many sampled blocks in a row were freed. */
const FREED_IN_A_ROW = 8;
/** The most allocations in a row that are sampled to find where a group's surviving blocks come from. */
const LONGEST_HUNT = 2 ** 13;
/** How many events a logger may log with one estimated stack before it calls JavaScript again. */
const GRANT = 256;

/**
 * Allocations that a logger cannot tell apart: they share a call path and a size class, and their callers are unknown.
 */
interface Kind {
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
  granted: number;
  /** How many more allocations to sample in a row. */
  hunt: number;
  /** The number of survivors when the last burst began, and the allocations since. */
  survivors: number;
  allocationsSince: number;
}

// biome-ignore format: one line reads better
const NEW_KIND: Kind = { stack: ABSENT, negatedAddress: 0, samples: 0, freedInARow: 0, wait: 1, period: 1, granted: 0, hunt: 0, survivors: 0, allocationsSince: 0 };

/** One instance's stacks in `auto` mode. */
export class AutoStacks implements EventStacks {
  private kindIds = new TripleMap();
  private kinds: Kind[] = [];
  private latest: Kind | undefined;
  private newcomer = { call: 0, paths: 0 };
  private outlines = new TripleMap();

  constructor(
    private readonly exact: ContextStacks,
    private readonly taker: StackTaker,
    private readonly rationing: Rationing,
    private readonly roots: Roots,
    /** Whether a block with this real stack is live at this address. */
    private readonly isLive: (address: Address, stack: StackId) => boolean,
  ) {}

  get(above: Callee, event: HookEvent): StackId {
    const { exact, rationing, roots } = this;
    const { budget } = rationing;
    this.latest = undefined;
    const known = exact.find(event);
    if (known !== ABSENT) return known;
    rationing.update();
    const { size, call } = event;
    const hasBase = exact.hasBase(call);
    const root = hasBase ? event.base : roots.of(event);
    if (!hasBase) event.base = size === undefined ? unknownBase(0, 0) : unknownBase(sizeClassOf(size), rootKey(root));
    const kind = size !== undefined && root === ABSENT ? this.kindOf(event) : undefined;
    let want: number = hasBase && size !== undefined ? Want.detail : Want.never;
    if (kind) want = this.wantOf(kind, event, size ?? 0);
    if (budget.allows(want, size !== undefined && this.isNewcomer(kind, event))) {
      const stack = exact.take(above, event);
      if (exact.outer) roots.learn(event, exact.outer);
      if (kind) this.sampled(kind, stack, event.address);
      return stack;
    }

    event.uses = GRANT - rationing.draw(GRANT / 4);
    if (size === undefined) return NO_STACK;
    event.isEstimated = true;
    if (!kind) {
      if (!hasBase && budget.allows(Want.detail)) exact.learnPath(above, event);
      return this.outline(event, root, hasBase ? exact.baseFrames(call) : roots.frames);
    }
    if (kind.wait > 0) event.uses = Math.min(event.uses, kind.wait);
    this.latest = kind;
    return kind.stack === ABSENT ? this.outline(event, NO_STACK, []) : kind.stack;
  }

  granted(event: HookEvent): void {
    if (event.uses > 0) this.rationing.hasGranted = true;
    if (this.latest) this.latest.granted = event.uses;
  }

  learnBase(above: Callee, call: number, depth: number): void {
    if (this.exact.hasBase(call)) return;
    const { budget } = this.rationing;
    this.rationing.update();
    if (budget.allows(Want.due)) this.exact.learnBase(above, call, depth);
  }

  takeHeld(): (() => StackId) | undefined {
    return this.exact.takeHeld();
  }

  /** Finds the event's group, and counts this allocation and those that the logger has logged since the last. */
  private kindOf(event: HookEvent): Kind {
    let id = this.kindIds.get(event.low, event.high, event.base);
    if (id === ABSENT) {
      if (this.kinds.length >= MAX_KINDS) [this.kindIds, this.kinds] = [new TripleMap(), []];
      id = this.kinds.length;
      this.kinds.push({ ...NEW_KIND });
      this.kindIds.set(event.low, event.high, event.base, id);
    }
    const kind = this.kinds[id];
    const count = 1 + (kind.granted && Math.max(0, kind.granted - this.rationing.answers.takeBack(event)));
    kind.granted = 0;
    kind.wait -= count;
    kind.allocationsSince += count;
    this.rationing.survivors.allocations += count;
    return kind;
  }

  /** Only calls from the app count, since an interpreter's calls back into itself keep forming new groups. */
  private isNewcomer(kind: Kind | undefined, { call, excursion }: HookEvent): boolean {
    if (!kind) return call === this.newcomer.call && this.newcomer.paths++ < NEWCOMER.paths;
    if (excursion !== 0 || kind.samples >= NEWCOMER.samples) return false;
    this.newcomer = { call, paths: 0 };
    return true;
  }

  private wantOf(kind: Kind, event: HookEvent, size: Bytes): number {
    if (kind.stack === ABSENT) return Want.firstLook;
    const survivors = this.rationing.survivors.countLike(kind.stack, size);
    // Whenever the survivors double, a burst samples enough allocations in a row to catch about two more.
    if (survivors > 2 * kind.survivors) {
      kind.hunt = Math.min(Math.ceil((2 * kind.allocationsSince) / (survivors - kind.survivors)), LONGEST_HUNT);
      kind.survivors = survivors;
      kind.allocationsSince = 0;
    }
    if (kind.hunt > 0) return Want.hunt;
    if (this.roots.isWorthLearning(event)) return Want.root;
    return kind.wait <= 0 ? Want.due : Want.never;
  }

  private sampled(kind: Kind, stack: StackId, address: Address): void {
    kind.freedInARow = this.isLive(-kind.negatedAddress, kind.stack) ? 0 : kind.freedInARow + 1;
    kind.stack = stack;
    kind.negatedAddress = -address;
    kind.samples++;
    if (kind.hunt > 0) kind.hunt--;
    kind.period = kind.freedInARow < FREED_IN_A_ROW ? 1 : Math.min(4 * kind.period, LONGEST_WAIT);
    // The wait is random, so that sampling cannot fall in step with one of the app's loops.
    kind.wait = kind.period + this.rationing.draw(kind.period);
  }

  /** Builds a stack from the known frames, with a placeholder for the rest. `outer` are the frames of `root`. */
  private outline(event: HookEvent, root: StackId, outer: FrameId[]): StackId {
    const { exact, taker } = this;
    const knowsPath = exact.knowsPath(event);
    const [low, high] = knowsPath ? [event.low, event.high] : [0, 0];
    let stack = this.outlines.get(low, high, root);
    if (stack !== ABSENT) return stack;
    const gap = taker.frameOf(root === NO_STACK ? CALLERS_NOT_RECORDED : FRAMES_NOT_RECORDED);
    stack = taker.stackOf([...(knowsPath ? exact.pathOf(event) : []), gap, ...outer]);
    if (this.outlines.size >= MAX_KINDS) this.outlines = new TripleMap();
    this.outlines.set(low, high, root, stack);
    return stack;
  }
}
