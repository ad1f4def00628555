import {
  type Address,
  type Bytes,
  NO_STACK,
  type Overflow,
  type StackId,
  type StackPointer,
} from '../../trace/trace.ts';

/** Glue seldom lowers the pointer more often than this without restoring it, so until then no stack is taken. */
const USUAL_STEPS = 4;
/** This many stacks are taken after each new record number of steps, up to `MAX_STACKS` in all. */
const STACKS_PER_DEPTH = 1000;
const MAX_STACKS = 20_000;
const MAX_LEAKS = 100;
/** The most stacks to spend on finding that the pointer is low only because Wasm is still running. */
const MAX_FALSE_ALARMS = 300;
const CALLS_PER_PROBE = 1000;

/** A lowering of the pointer that has not been undone. */
interface Step {
  from: Address;
  to: Address;
  stack: StackId;
  isThrow: boolean;
}

/**
 * Follows the pointer of one instance's shadow stack, which grows down from `top` to `floor`. Each lowering is a step, and
 * goes when the pointer is seen above it. The steps that are left while no Wasm runs have leaked.
 */
export class ShadowStack {
  overflow: Overflow | undefined;
  readonly #heap: { memoryBytes: Bytes };
  readonly #top: Address;
  readonly #floor: Address;
  readonly #steps: Step[] = [];
  #mostSteps = USUAL_STEPS;
  #stacksWanted = 0;
  #stacksLeft = MAX_STACKS;
  #last: Address | undefined;
  /** While this is above 0, every call is seen as it starts, and `lastCall` is the latest from outside Wasm. */
  #callsWanted = 0;
  #lastCall = NO_STACK;
  #lowestNested = Number.POSITIVE_INFINITY;
  /** How many calls have been reported since a new low that came from within Wasm. */
  #probes = 0;
  #falseAlarms = 0;

  /** `dataEnd` is where the module's initialised data ends. Rust puts the stack below that, and C above. */
  constructor(pointer: number, dataEnd: Address, heap: { memoryBytes: Bytes }) {
    this.#heap = heap;
    this.#top = this.#addressOf(pointer);
    this.#floor = dataEnd < this.#top ? dataEnd : 0;
  }

  get drops(): number {
    return this.#steps.length;
  }

  /**
   * JavaScript has called in, and finds the pointer here. Nothing reports a callback's exception or a bad access that leaves
   * the module, but the next call finds the pointer lower than the steps explain. Once that has recurred, calls have their
   * stack taken, so that the next loss has a line. Returns whether the next call must be reported wherever it starts.
   */
  reached(value: number, stackAtRest: () => StackId | undefined): boolean {
    const pointer = this.#addressOf(value);
    if (pointer > this.#top) return false;
    this.#raise(pointer);
    if (this.#stacksLeft <= 0) this.#callsWanted = 0;
    if (this.#callsWanted === 0) {
      this.#lastCall = NO_STACK;
      return this.#probe(pointer, stackAtRest);
    }
    this.#callsWanted--;
    this.#stacksLeft--;
    this.#noteCall(pointer, stackAtRest());
    if (this.#callsWanted === 0) this.#lastCall = NO_STACK;
    return this.#callsWanted > 0;
  }

  /** Glue has moved the pointer. */
  moved(fromValue: number, toValue: number, takeStack: () => StackId): void {
    const from = this.#addressOf(fromValue);
    const to = this.#addressOf(toValue);
    this.#raise(from);
    this.#checkFloor(Math.min(from, to), takeStack);
    if (to < from) this.#lower(from, to, false, takeStack);
    else if (!this.#releaseUnderThrow(from, to)) this.#raise(to);
  }

  /** The module is about to be left by an exception, past the code that would raise the pointer. */
  throwing(value: number, takeStack: () => StackId): void {
    const pointer = this.#addressOf(value);
    this.#raise(pointer);
    this.#checkFloor(pointer, takeStack);
    if (pointer < this.level()) this.#lower(this.level(), pointer, true, takeStack);
  }

  trapped(pointer: number, stack: StackId): void {
    this.#checkFloor(this.#addressOf(pointer), () => stack);
  }

  /**
   * Reports the pointer. Returns undefined if it has not moved, or if Wasm is running, when its value means nothing.
   * Without a `value`, as when the instance is gone, the pointer is taken to be where it was last seen.
   */
  poll(value: number | undefined, isAtRest: () => boolean): StackPointer | undefined {
    const pointer = value === undefined ? this.level() : this.#addressOf(value);
    // Above the top is another stack, as of a fibre.
    if (pointer === this.#last || pointer > this.#top || !isAtRest()) return undefined;
    this.#last = pointer;
    this.#raise(pointer);
    this.#noteLoss(pointer);
    const leaks = this.#leaks();
    return { first: this.#top, last: Math.max(pointer, 0), drops: this.#steps.length, ...(leaks[0] && { leaks }) };
  }

  /**
   * A new low may only be a callback that calls in again, and such calls sink along with a leak and would hide it. So after
   * one, the calls that follow are looked at too, ever more rarely, until one comes from outside Wasm.
   */
  #probe(pointer: Address, stackAtRest: () => StackId | undefined): boolean {
    const isSpent = this.#falseAlarms >= MAX_FALSE_ALARMS || this.#stacksLeft <= 0 || this.#probes >= CALLS_PER_PROBE;
    if (pointer >= this.level() || isSpent) this.#probes = 0;
    else if ((this.#probes > 0 || pointer < this.#lowestNested) && Number.isInteger(Math.log2(++this.#probes))) {
      const stack = stackAtRest();
      this.#noteCall(pointer, stack);
      this.#stacksLeft--;
      this.#lowestNested = stack === undefined ? Math.min(this.#lowestNested, pointer) : Number.POSITIVE_INFINITY;
      if (stack === undefined) this.#falseAlarms++;
      else this.#probes = 0;
    }
    return this.#probes > 0 || this.#callsWanted > 0;
  }

  /** `stack` is undefined for a call that was made while Wasm was running. */
  #noteCall(pointer: Address, stack: StackId | undefined): void {
    if (stack === undefined) return;
    this.#noteLoss(pointer);
    if (this.#callsWanted > 0) this.#lastCall = stack;
  }

  /** Call it while no Wasm runs: any drop that the steps do not explain was leaked by the last call. */
  #noteLoss(pointer: Address): void {
    if (pointer >= this.level()) return;
    if (this.#steps.length >= this.#mostSteps) {
      this.#mostSteps++;
      this.#callsWanted = STACKS_PER_DEPTH;
    }
    this.#steps.push({ from: this.level(), to: pointer, stack: this.#lastCall, isThrow: true });
  }

  /** Where the pointer stands while no Wasm runs. */
  level(): Address {
    return this.#steps.at(-1)?.to ?? this.#top;
  }

  #lower(from: Address, to: Address, isThrow: boolean, takeStack: () => StackId): void {
    if (from > this.#top || from < this.#floor) return;
    if (this.#steps.length >= this.#mostSteps) {
      this.#mostSteps++;
      this.#stacksWanted = STACKS_PER_DEPTH;
    }
    const hasStack = this.#stacksWanted > 0 && this.#stacksLeft > 0;
    if (hasStack) {
      this.#stacksWanted--;
      this.#stacksLeft--;
    }
    this.#steps.push({ from, to, stack: hasStack ? takeStack() : NO_STACK, isThrow });
  }

  #raise(pointer: Address): void {
    const steps = this.#steps;
    for (let step = steps.at(-1); step && step.to < pointer; step = steps.at(-1)) {
      if (step.from > pointer) step.to = pointer;
      else steps.pop();
    }
  }

  /**
   * wasm-bindgen's glue releases its scratch by adding its size to the pointer, so the space that a throw left stays
   * lost.
   */
  #releaseUnderThrow(from: Address, to: Address): boolean {
    const [scratch, thrown] = [this.#steps.at(-2), this.#steps.at(-1)];
    if (!scratch || !thrown?.isThrow || scratch.isThrow || thrown.to !== from) return false;
    if (scratch.from - scratch.to !== to - from || to === scratch.to) return false;
    this.#steps.splice(-2, 2, { ...thrown, from: scratch.from, to });
    return true;
  }

  #checkFloor(pointer: Address, takeStack: () => StackId): void {
    if (pointer >= this.#floor || this.overflow) return;
    this.overflow = { usedBytes: this.#top - pointer, roomBytes: this.#top - this.#floor, stack: takeStack() };
  }

  /** Wasm's numbers arrive signed. A negative one is an address above 2 GB, or a pointer that has passed 0. */
  #addressOf(value: number): Address {
    return value < 0 && value + 2 ** 32 <= this.#heap.memoryBytes ? value + 2 ** 32 : value;
  }

  #leaks(): NonNullable<StackPointer['leaks']> {
    const byStack = new Map<StackId, { stack: StackId; count: number; bytes: Bytes }>();
    for (const { from, to, stack } of this.#steps) {
      if (stack === NO_STACK) continue;
      const { count = 0, bytes = 0 } = byStack.get(stack) ?? {};
      byStack.set(stack, { stack, count: count + 1, bytes: bytes + from - to });
    }
    return [...byStack.values()].sort((a, b) => b.count - a.count).slice(0, MAX_LEAKS);
  }
}
