import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import { type FrameId, NO_STACK, type StackId } from '../../trace/trace.ts';
import { EventKind } from '../../wasm/logger/layout.ts';
import { ALWAYS } from '../log/site-cache.ts';
import type { KnownModule } from '../modules/known-module.ts';
import { CallBases } from './call-bases.ts';
import type { EventStacks, HookEvent } from './event-stacks.ts';
import { type Expected, type ImportCallExports, ImportCallers } from './import-callers.ts';
import { type Callee, type HeldStack, holdStack } from './raw-stack.ts';
import { UNCUT_DEPTH } from './shorten-stack.ts';
import { type Capture, MAX_CALLERS, type StackTaker } from './stack-taker.ts';

const MAX_CONTEXTS = 2 ** 20;
/** In place of a base in a key: the entry holds any one stack with that path. */
const ANY_BASE = -2;

/** Is told of each real stack, before and after. */
export interface StackMeter {
  start(): void;
  end(frames: number, wasRead: boolean): void;
}

/**
 * `exact` mode: one instance's stacks by call context (see wasm/rewrite/call-context.ts). A stack is the path of Wasm
 * frames since JavaScript called in, on top of a base. A base takes one real stack per call, and a path one, once.
 */
export class ContextStacks implements EventStacks {
  /** What lay beyond the path in the latest real stack. Undefined if it was not read. */
  outer: FrameId[] | undefined;
  private readonly bases: CallBases;
  private readonly importCallers: ImportCallers | undefined;
  /** How many frames to take beyond the path. It follows the last stack, so that a deep one is not walked twice. */
  private outerLimit = MAX_CALLERS;
  private stacks = new TripleMap();
  private held: HeldStack | undefined;
  /** The plan for the real stack that is being taken. */
  private readonly plan: { limit: number; isLate: boolean; expected?: Expected } = { limit: 0, isLate: false };

  constructor(
    private readonly taker: StackTaker,
    private readonly module: KnownModule,
    private readonly meter: StackMeter,
    /** Whether the stack of a free may be left unread until a second free needs it. */
    private readonly mayHold: () => boolean,
    importCalls: ImportCallExports | undefined,
    /** Is told of each call whose base is used. */
    onNeed?: (call: number) => void,
  ) {
    this.bases = new CallBases(taker, onNeed);
    this.importCallers = importCalls && new ImportCallers(taker, module, this.bases, importCalls);
  }

  limitFor(event: HookEvent): number {
    return this.find(event) === ABSENT ? this.begin(event) : 0;
  }

  get(above: Callee, event: HookEvent, held?: HeldStack): StackId {
    const known = held ? ABSENT : this.find(event);
    return known === ABSENT ? this.take(above, event, held) : known;
  }

  /** For an event that needs a real stack. */
  take(above: Callee, event: HookEvent, held = holdStack(above, this.begin(event))): StackId {
    const { taker, module, importCallers, bases, meter } = this;
    const { limit, expected, isLate } = this.plan;
    const { call, depth } = event;
    if (isLate) {
      this.held = held;
      meter.end(0, false);
      return NO_STACK;
    }
    const start = taker.read(held, limit, module, depth);
    // A path that has been checked once need not be read again.
    let frames = this.knowsPath(event) ? undefined : taker.framesOf(start, module);
    // Too few frames of our own means that the path passed through foreign code, which the hash knows nothing of.
    const isOwnPath =
      !frames ||
      (call !== 0 &&
        (taker.depthIn(frames, module) >= depth || (bases.has(call) && taker.isCutWithin(frames, module))));
    let walked = start.raw.length;
    // Once JSPI resumes a call, its callers are no longer on the stack. So a base that is known is never read again.
    if (!isOwnPath || !bases.has(call)) {
      let capture: Capture | undefined = expected && importCallers?.complete(start, expected);
      if (!capture) {
        capture = start.isWhole ? start : taker.capture(above, module, depth);
        if (capture !== start) walked += capture.raw.length;
        this.learnFrom(capture.outer);
      }
      this.outer = capture.outer;
      if (isOwnPath) bases.set(call, capture.outer);
      else frames = taker.framesOf(capture, module);
    }
    const stack = frames && !isOwnPath ? taker.stackOf(frames) : this.add(event, frames?.slice(0, depth));
    meter.end(walked, true);
    return stack;
  }

  learnBase(above: Callee, call: number, depth: number): void {
    const { taker, module, bases, meter } = this;
    // Most of a re-entry's base is known already, and `get` takes the rest.
    if (bases.has(call) || (depth === 1 && this.importCallers?.expect(call))) return;
    meter.start();
    const limit = depth + this.outerLimit;
    let capture = taker.read(holdStack(above, limit), limit, module, depth);
    if (!capture.isWhole) capture = taker.capture(above, module, depth);
    this.learnFrom(capture.outer);
    if (depth === 1 || taker.depthIn(taker.framesOf(capture, module), module) >= depth) bases.set(call, capture.outer);
    meter.end(capture.raw.length, true);
  }

  takeHeld(): (() => StackId) | undefined {
    const { held } = this;
    this.held = undefined;
    return held && this.taker.readLater(held, this.module);
  }

  /** The event's stack if it can be found without taking a real one, or `ABSENT`. */
  find(event: HookEvent): StackId {
    const { bases, importCallers } = this;
    const { call } = event;
    event.uses = 0;
    if (call === 0) return ABSENT;
    if (!bases.has(call)) {
      const expected = importCallers?.expect(call);
      if (!expected || !importCallers?.supplyBase(call, expected)) return ABSENT;
    }
    event.base = bases.stackOf(call);
    const known = this.stacks.get(event.low, event.high, event.base);
    if (known === ABSENT) return this.knowsPath(event) ? this.add(event) : ABSENT;
    event.uses = ALWAYS;
    return known;
  }

  hasBase(call: number): boolean {
    return call !== 0 && this.bases.has(call);
  }

  baseFrames(call: number): FrameId[] {
    return this.bases.framesOf(call);
  }

  /** Whether the event's path has been seen on any base, and is short enough to be whole there. */
  knowsPath({ low, high, depth, call }: HookEvent): boolean {
    return call !== 0 && depth <= UNCUT_DEPTH && this.stacks.get(low, high, ANY_BASE) > NO_STACK;
  }

  /** The frames of a known path, innermost first. */
  pathOf({ low, high, depth }: HookEvent): FrameId[] {
    return this.taker.innermost(this.stacks.get(low, high, ANY_BASE), depth);
  }

  /** Takes the frames of the path alone, which is cheap however deep its base is. */
  learnPath(above: Callee, event: HookEvent): void {
    const { taker, module, meter } = this;
    const { low, high, depth, call } = event;
    if (call === 0 || depth > UNCUT_DEPTH || this.knowsPath(event) || this.stacks.size >= MAX_CONTEXTS) return;
    meter.start();
    const frames = taker.framesOf(taker.read(holdStack(above, depth + 1), depth + 1, module, depth), module);
    if (taker.depthIn(frames, module) >= depth)
      this.stacks.set(low, high, ANY_BASE, taker.stackOf(frames.slice(0, depth)));
    meter.end(depth, true);
  }

  /** Returns how many frames to take. */
  private begin({ call, depth, kind }: HookEvent): number {
    const { plan } = this;
    this.outer = undefined;
    this.meter.start();
    // At depth 1 JavaScript called free itself, so the stack would serve this one event.
    plan.isLate = depth === 1 && kind === EventKind.freeing && this.mayHold();
    plan.expected = plan.isLate ? undefined : this.importCallers?.expect(call);
    if (plan.isLate) plan.limit = depth + MAX_CALLERS;
    else plan.limit = depth + (this.hasBase(call) ? 1 : (plan.expected?.path.frameCount ?? this.outerLimit));
    return plan.limit;
  }

  private learnFrom(outer: FrameId[]): void {
    this.importCallers?.learn(outer);
    this.outerLimit = MAX_CALLERS + 2 * outer.findLastIndex(this.taker.isWasm) + 2;
  }

  /** Caches and returns the event's stack. Without a `path`, the event's path must be known already. */
  private add(event: HookEvent, path?: FrameId[]): StackId {
    const { low, high, call } = event;
    event.base = this.bases.stackOf(call);
    event.uses = ALWAYS;
    let stack = this.stacks.get(low, high, event.base);
    if (stack !== ABSENT) return stack;
    stack = this.taker.stackOf((path ?? this.pathOf(event)).concat(this.bases.framesOf(call)));
    if (this.stacks.size >= MAX_CONTEXTS) this.stacks = new TripleMap();
    this.stacks.set(low, high, event.base, stack);
    this.stacks.set(low, high, ANY_BASE, stack);
    return stack;
  }
}
