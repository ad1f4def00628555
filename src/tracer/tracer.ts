import { Ledger } from '../heap/ledger.ts';
import { toRealm } from '../heap/to-realm.ts';
import { type ModuleId, NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import { accessChecksOf } from './access-plug.ts';
import { LiveCircumstances } from './circumstances.ts';
import { Traps } from './faults/traps.ts';
import { Labels } from './labels.ts';
import { Memories } from './memories.ts';
import { ModuleRegistry } from './modules/module-registry.ts';
import { describeRealm } from './realm-info.ts';
import { DEFAULT_SETTINGS, type Settings } from './settings.ts';
import type { ContentChecks } from './sources/content-checks.ts';
import { HooksRouter } from './sources/hooks-router.ts';
import type { HeapSink } from './sources/module-hooks.ts';
import { type Callee, describe, takeRawStack } from './stacks/raw-stack.ts';
import { StackTaker } from './stacks/stack-taker.ts';
import { Threads } from './threads/threads.ts';
import { WrapperLog } from './wrappers/wrapper-log.ts';

const SHARED = Symbol.for('wasm-memory.tracer');

/** Everything that traces one realm. Several copies of our code may share it, so never test it with `instanceof`. */
export class Tracer {
  readonly settings: Settings = { ...DEFAULT_SETTINGS };
  readonly labels = new Labels();
  readonly circumstances = new LiveCircumstances(this);
  readonly ledger = new Ledger(describeRealm(this.settings.stacks), this.circumstances);
  readonly modules = new ModuleRegistry(this.ledger, this.settings);
  readonly memories = new Memories(this.ledger);
  readonly wrappers = new WrapperLog(this.ledger);
  readonly stacks = new StackTaker(this.ledger.stacks, (url) => this.modules.guess(url));
  readonly traps = new Traps({
    ledger: this.ledger,
    locate: (frames) => this.stacks.locate(frames),
    shadowStackOf: (heap) => this.memories.shadowStackOf(heap),
  });
  readonly threads = new Threads(this);
  readonly hooksRouter = new HooksRouter(this);
  readonly contentChecks: ContentChecks = { zeroed: 0, copied: 0 };
  /** Whether `WebAssembly` has been patched. */
  intercepting = false;

  withLabel<Result>(name: string, work: () => Result): Result {
    return this.labels.run(name, work);
  }

  /** The stack of whoever called `above`. */
  captureStack(above: Callee): StackId {
    return this.ledger.info.stackMode === 'off' ? NO_STACK : this.stacks.take(above);
  }

  debugBytes(module: ModuleId): Uint8Array | undefined {
    return this.modules.known[module]?.debugBytes;
  }

  /** Reads what no hook reports, such as the size of an untraced memory, and other threads' events. */
  poll(): void {
    this.threads.catchUp();
    this.memories.poll(() => !takeRawStack(this.poll).some((frame) => describe(frame).wasm));
    this.traps.poll();
    this.wrappers.recount(false);
    accessChecksOf(this.settings)?.sweep(this, 'some');
  }

  realm(): Realm {
    this.poll();
    this.wrappers.recount(true);
    accessChecksOf(this.settings)?.sweep(this, 'all');
    return toRealm(this.ledger);
  }

  /** A hook failed, most likely because the app had used up the stack or the memory. The app must not notice. */
  lostEvent(heap: HeapSink, error: unknown): void {
    try {
      heap.loseEvents();
      this.ledger.note(`Some allocations or frees could not be recorded, so figures may be off: ${error}`);
    } catch {
      // Still no room on the stack.
    }
  }
}

/** This realm's one tracer, made on first use. It patches nothing: see `installTracer`. */
export function sharedTracer(): Tracer {
  if (!(SHARED in globalThis)) Object.defineProperty(globalThis, SHARED, { value: new Tracer(), configurable: true });
  return Reflect.get(globalThis, SHARED);
}
