import type { Witness } from '../heap/heap-checks.ts';
import type { Circumstances } from '../heap/ledger.ts';
import { type Milliseconds, NO_STACK, type StackId } from '../trace/trace.ts';
import type { KnownModule } from './modules/known-module.ts';
import type { Callee } from './stacks/raw-stack.ts';
import type { Tracer } from './tracer.ts';

/** The circumstances of events that are happening in this thread, now. */
export class LiveCircumstances implements Circumstances {
  call = 0;
  /** Held only during an event, like `hook`. */
  witness: Witness | undefined;
  private readonly tracer: Tracer;
  /** Bound early, so that fake timers in a test do not reach it. */
  private readonly clock = performance.now.bind(performance);
  private start = this.clock();
  /** Held only during an event: a module's hook would keep its memory alive. */
  private hook: Callee | undefined;
  private module: KnownModule | undefined;

  constructor(tracer: Tracer) {
    this.tracer = tracer;
  }

  enter(hook: Callee, module: KnownModule | undefined, call: number, witness?: Witness): void {
    this.hook = hook;
    this.module = module;
    this.call = call;
    this.witness = witness;
  }

  leave(): void {
    this.hook = undefined;
    this.witness = undefined;
    this.call = 0;
  }

  now(): Milliseconds {
    const time = this.clock();
    // workerd's clock reads 0 until the first request, and the time since 1970 from then on.
    if (this.start === 0) this.start = time;
    return time - this.start;
  }

  label(): string | undefined {
    return this.tracer.labels.current();
  }

  stack(): StackId {
    const { ledger, stacks } = this.tracer;
    return this.hook && ledger.info.stackMode !== 'off' ? stacks.take(this.hook, this.module) : NO_STACK;
  }
}
