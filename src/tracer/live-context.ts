import type { EventContext } from '../heap/event-context.ts';
import { type Address, type Milliseconds, NO_STACK, type StackId } from '../trace/trace.ts';
import type { Labels } from './labels.ts';
import type { KnownModule } from './modules/known-module.ts';
import type { Callee } from './stacks/raw-stack.ts';

/** The context of the event that is happening in this thread, now. */
export class LiveContext implements EventContext {
  call = 0;
  isEstimated = false;
  /** Held only during an event, like `hook`. */
  isInUse: ((address: Address) => boolean) | undefined;
  /** Bound early, so that fake timers in a test do not reach it. */
  private readonly clock = performance.now.bind(performance);
  private start = this.clock();
  private time: Milliseconds = 0;
  private stoppedAt: number | undefined;
  /** Reading the clock costs more than booking an event, so an event reads it at most once. */
  private hasTime = false;
  /** Held only during an event: a module's hook would keep its memory alive. */
  private hook: Callee | undefined;
  private module: KnownModule | undefined;

  constructor(
    private readonly labels: Pick<Labels, 'current'>,
    private readonly takeStack: (above: Callee, module: KnownModule | undefined) => StackId,
  ) {}

  /** With `keepsTime`, the event belongs to a batch, and takes the time that was read for that. */
  enter(hook: Callee, module: KnownModule | undefined, call: number, keepsTime = false): void {
    this.hook = hook;
    this.module = module;
    this.call = call;
    this.hasTime = keepsTime;
  }

  leave(): void {
    this.hook = undefined;
    this.isInUse = undefined;
    this.isEstimated = false;
    this.hasTime = false;
    this.call = 0;
  }

  /** Makes the next `now()` read the clock, after something slow has happened during the event. */
  dropTime(): void {
    this.hasTime = false;
  }

  /** Stops the clock during a scan, which must not add to the blocks' ages. Returns a function that restarts it. */
  stopClock(): () => void {
    if (this.stoppedAt !== undefined) return () => {};
    const stoppedAt = this.clock();
    this.stoppedAt = stoppedAt;
    return () => {
      this.start += this.clock() - stoppedAt;
      this.stoppedAt = undefined;
    };
  }

  now(): Milliseconds {
    if (this.hasTime) return this.time;
    const time = this.stoppedAt ?? this.clock();
    // workerd's clock reads 0 until the first request, and the time since 1970 from then on.
    if (this.start === 0) this.start = time;
    this.time = time - this.start;
    this.hasTime = this.hook !== undefined;
    return this.time;
  }

  label(): string | undefined {
    return this.labels.current();
  }

  stack(): StackId {
    return this.hook ? this.takeStack(this.hook, this.module) : NO_STACK;
  }
}
