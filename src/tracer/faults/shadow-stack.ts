import {
  type Address,
  type Bytes,
  NO_STACK,
  type Overflow,
  type StackId,
  type StackPointer,
} from '../../trace/trace.ts';

/** Glue seldom has more scratch than this outstanding, so until then no stack is taken. */
const USUAL_STEPS = 4;
/** Stacks are taken for a while after each new depth, and only so many in all. */
const STACKS_PER_DEPTH = 1000;
const MOST_STACKS = 20_000;
const MOST_LEAKS = 100;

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
  private readonly top: Address;
  private readonly floor: Address;
  private readonly steps: Step[] = [];
  private mostSteps = USUAL_STEPS;
  private stacksWanted = 0;
  private stacksLeft = MOST_STACKS;
  private last: Address | undefined;

  /** `dataEnd` is where the module's initialised data ends. Rust puts the stack below that, and C above. */
  constructor(
    pointer: number,
    dataEnd: Address,
    private readonly heap: { memoryBytes: Bytes },
  ) {
    this.top = this.addressOf(pointer);
    this.floor = dataEnd < this.top ? dataEnd : 0;
  }

  /** Glue has moved the pointer. */
  moved(fromValue: number, toValue: number, takeStack: () => StackId): void {
    const from = this.addressOf(fromValue);
    const to = this.addressOf(toValue);
    this.raise(from);
    this.checkFloor(Math.min(from, to), takeStack);
    if (to < from) this.lower(from, to, false, takeStack);
    else if (!this.releaseUnderThrow(from, to)) this.raise(to);
  }

  /** The module is about to be left by an exception, past the code that would raise the pointer. */
  throwing(value: number, takeStack: () => StackId): void {
    const pointer = this.addressOf(value);
    this.raise(pointer);
    this.checkFloor(pointer, takeStack);
    if (pointer < this.level()) this.lower(this.level(), pointer, true, takeStack);
  }

  trapped(pointer: number, stack: StackId): void {
    this.checkFloor(this.addressOf(pointer), () => stack);
  }

  /**
   * Undefined if it stands where it stood, or if Wasm is running, when it means nothing. With no `value`, as when the
   * instance is gone, it is where it was last seen.
   */
  poll(value: number | undefined, isAtRest: () => boolean): StackPointer | undefined {
    const pointer = value === undefined ? this.level() : this.addressOf(value);
    // Above the top is another stack, as of a fibre.
    if (pointer === this.last || pointer > this.top || !isAtRest()) return undefined;
    this.last = pointer;
    this.raise(pointer);
    if (pointer < this.level()) this.steps.push({ from: this.level(), to: pointer, stack: NO_STACK, isThrow: false });
    const leaks = this.leaks();
    return { first: this.top, last: Math.max(pointer, 0), drops: this.steps.length, ...(leaks[0] && { leaks }) };
  }

  private level(): Address {
    return this.steps.at(-1)?.to ?? this.top;
  }

  private lower(from: Address, to: Address, isThrow: boolean, takeStack: () => StackId): void {
    if (from > this.top || from < this.floor) return;
    if (this.steps.length >= this.mostSteps) {
      this.mostSteps++;
      this.stacksWanted = STACKS_PER_DEPTH;
    }
    const hasStack = this.stacksWanted > 0 && this.stacksLeft > 0;
    if (hasStack) {
      this.stacksWanted--;
      this.stacksLeft--;
    }
    this.steps.push({ from, to, stack: hasStack ? takeStack() : NO_STACK, isThrow });
  }

  private raise(pointer: Address): void {
    const { steps } = this;
    for (let step = steps.at(-1); step && step.to < pointer; step = steps.at(-1)) {
      if (step.from > pointer) step.to = pointer;
      else steps.pop();
    }
  }

  /** wasm-bindgen's glue gives its scratch back by adding its size, so what the throw left stays. */
  private releaseUnderThrow(from: Address, to: Address): boolean {
    const [scratch, thrown] = [this.steps.at(-2), this.steps.at(-1)];
    if (!scratch || !thrown?.isThrow || scratch.isThrow || thrown.to !== from) return false;
    if (scratch.from - scratch.to !== to - from || to === scratch.to) return false;
    this.steps.splice(-2, 2, { ...thrown, from: scratch.from, to });
    return true;
  }

  private checkFloor(pointer: Address, takeStack: () => StackId): void {
    if (pointer >= this.floor || this.overflow) return;
    this.overflow = { usedBytes: this.top - pointer, roomBytes: this.top - this.floor, stack: takeStack() };
  }

  /** Wasm's numbers arrive signed. A negative one is an address above 2 GB, or a pointer that has passed 0. */
  private addressOf(value: number): Address {
    return value < 0 && value + 2 ** 32 <= this.heap.memoryBytes ? value + 2 ** 32 : value;
  }

  private leaks(): NonNullable<StackPointer['leaks']> {
    const byStack = new Map<StackId, { stack: StackId; count: number; bytes: Bytes }>();
    for (const { from, to, stack } of this.steps) {
      if (stack === NO_STACK) continue;
      const { count = 0, bytes = 0 } = byStack.get(stack) ?? {};
      byStack.set(stack, { stack, count: count + 1, bytes: bytes + from - to });
    }
    return [...byStack.values()].sort((a, b) => b.count - a.count).slice(0, MOST_LEAKS);
  }
}
