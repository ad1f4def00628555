import type { Address, Bytes } from '../../trace/trace.ts';
import type { StackBounds } from '../../wasm/rewrite/manifest.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import type { Reporter } from './reporter.ts';

const SPARE_SIZES: Bytes[] = [2 ** 20, 2 ** 16];
/** The limit on all spare stacks together, so that endless recursion still ends. */
const MAX_SPARE: Bytes = 64 * 2 ** 20;

/**
 * Catches the shadow stack as it overflows, and lets the app run on: the frame that does not fit goes on a spare stack in
 * the heap. Its callers keep their own frames, and each puts the stack pointer back as it returns.
 */
export class StackGuard {
  /** The module's own stack, then the spares in the order of their use. */
  private readonly stacks: StackBounds[];
  private readonly setLimit: (low: Address) => void;
  private readonly allocate: (size: Bytes) => Address;
  private readonly reporter: Reporter;
  private spareBytes: Bytes = 0;

  // biome-ignore format: one line of parts
  constructor(own: StackBounds, setLimit: (low: Address) => void, allocate: (size: Bytes) => Address, reporter: Reporter) {
    this.stacks = [own];
    this.setLimit = setLimit;
    this.allocate = allocate;
    this.reporter = reporter;
    setLimit(own.low);
  }

  /** `to` is signed. Returns the new stack pointer, or traps if there is no room for it anywhere. */
  stackExceeded(from: Address, to: number, hook: Callee): number {
    const level = this.stacks.findIndex(({ low, high }) => from >= low && from <= high);
    // A coroutine or a thread has a stack of its own, whose bounds we do not know.
    if (level < 0) return to;
    const { low, high } = this.stacks[level];
    if (to >= low) {
      this.setLimit(low);
      return to;
    }
    const needed = from - to;
    if (level === 0) this.reporter.stackOverflow(from, needed, { address: low, size: high - low }, hook);
    const spare = this.spareAfter(level, needed);
    if (!spare) throw new WebAssembly.RuntimeError('shadow stack overflow');
    this.setLimit(spare.low);
    return (spare.high - needed) & ~15;
  }

  private spareAfter(level: number, needed: Bytes): StackBounds | undefined {
    const known = this.stacks[level + 1];
    if (known && known.high - known.low >= needed + 16) return known;
    for (const extra of SPARE_SIZES) {
      const size = needed + extra;
      const address = this.spareBytes + size <= MAX_SPARE ? this.allocate(size) : 0;
      if (address === 0 || address + size >= 2 ** 31) continue;
      this.spareBytes += size;
      const spare = { low: address, high: (address + size) & ~15 };
      this.stacks.splice(level + 1, 0, spare);
      return spare;
    }
    return undefined;
  }
}
