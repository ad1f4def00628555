import type { Address, Milliseconds, StackId } from '../trace/trace.ts';

/** What the ledger needs to know about the event that it is booking. */
export interface EventContext {
  /** Time since the realm started. */
  now(): Milliseconds;
  label(): string | undefined;
  /** Takes a stack now, for a violation or a growth whose event came without a real one. */
  stack(): StackId;
  /** Differs from one call into Wasm to the next. 0 when unknown. */
  call: number;
  /** The event's stack is not its own, but that of a similar event. */
  isEstimated?: boolean;
  /** Whether the allocator's own headers say for certain that a block starts here. */
  isInUse?: (address: Address) => boolean;
}
