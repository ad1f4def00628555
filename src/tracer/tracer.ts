import { Ledger } from '../heap/ledger.ts';
import { toRealm } from '../heap/to-realm.ts';
import type { Note } from '../trace/trace.ts';
import { type ModuleId, NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import { accessChecksOf } from './access-plug.ts';
import { AppErrors } from './faults/app-errors.ts';
import { Traps } from './faults/traps.ts';
import { Labels } from './labels.ts';
import { LiveContext } from './live-context.ts';
import { EventLog } from './log/event-log.ts';
import { Memories } from './memories.ts';
import type { KnownModule } from './modules/known-module.ts';
import { ModuleRegistry } from './modules/module-registry.ts';
import { PoolChanges } from './pool-changes.ts';
import { PostedNumbers } from './posted-numbers.ts';
import { describeRealm } from './realm-info.ts';
import { DEFAULT_SETTINGS, type Settings } from './settings.ts';
import { SlotLog } from './slots.ts';
import type { ContentChecks } from './sources/content-checks.ts';
import { HooksRouter } from './sources/hooks-router.ts';
import type { SiteWatcher } from './sources/module-hooks.ts';
import { StackModes } from './stack-modes.ts';
import { type Callee, describe, takeRawStack } from './stacks/raw-stack.ts';
import { StackTaker } from './stacks/stack-taker.ts';
import { Threads } from './threads/threads.ts';
import type { TimerLog } from './timers.ts';
import { WrapperLog } from './wrappers/wrapper-log.ts';

const SHARED = Symbol.for('wasm-memory.tracer');

/** Everything that traces one realm. Several copies of our code may share it, so never test it with `instanceof`. */
export class Tracer {
  readonly settings: Settings = { ...DEFAULT_SETTINGS };
  readonly labels: Labels = new Labels(() => this.ledger.catchUp());
  readonly context: LiveContext = new LiveContext(this.labels, (above, module) => this.captureStack(above, module));
  readonly ledger = new Ledger(describeRealm(this.settings.stacks), this.context);
  readonly modules = new ModuleRegistry(this.ledger, this.settings);
  readonly memories = new Memories(this.ledger);
  readonly pools = new PoolChanges(this.ledger, this.memories);
  readonly wrappers = new WrapperLog(this.ledger);
  readonly slots = new SlotLog();
  readonly posted = new PostedNumbers(this.ledger, (address) => this.wrappers.blockOf([address]) !== undefined);
  readonly stacks = new StackTaker(this.ledger.stacks, (url) => this.modules.guess(url));
  readonly traps = new Traps({
    ledger: this.ledger,
    locate: (frames) => this.stacks.locate(frames),
    overflowOf: (heap, stack) => this.memories.overflowOf(heap, stack),
    stackDropsOf: (heap) => this.memories.stackDropsOf(heap),
  });
  readonly errors = new AppErrors({ ledger: this.ledger, stacks: this.stacks, wrappers: this.wrappers });
  readonly stackModes = new StackModes(
    this.ledger,
    this.context,
    this.stacks,
    (note) => this.warn(note),
    this.settings,
  );
  readonly threads = new Threads(this.ledger, this.memories, this.context, this.settings, () =>
    this.eventLog?.forget(),
  );
  readonly hooksRouter = new HooksRouter(this.ledger, this.memories, this.modules, () => this.eventLog?.peek());
  readonly contentChecks: ContentChecks = { zeroed: 0, copied: 0 };
  /** Whether `WebAssembly` has been patched. */
  intercepting = false;
  /** Whether it came in a script of the extension's, which shares no variables with the app. */
  isInjected = false;
  /** Told of what the user should know before the trace is read. */
  onWarning: ((text: string) => void) | undefined;
  /** In a worker: gives blocks the stacks of the lines that sent its messages. Unless `urgent`, that may wait. */
  findSenders: ((urgent: boolean) => void) | undefined;
  siteWatcher: SiteWatcher | undefined;
  /** In a browser, from the first heap on. */
  timers: TimerLog | undefined;
  /** The app's event listeners in a browser's worker, where no debugger lists them. */
  listeners: WeakRef<object>[] = [];
  private eventLog: EventLog | undefined;

  /** Made on first use, so that a realm without Wasm pays nothing for its memory. */
  get log(): EventLog {
    this.eventLog ??= new EventLog(this.ledger, () => this.needsEachEvent());
    return this.eventLog;
  }

  withLabel<Result>(name: string, work: () => Result): Result {
    return this.labels.run(name, work);
  }

  /** The stack of whoever called `above`. */
  captureStack(above: Callee, module?: KnownModule): StackId {
    return this.ledger.info.stackMode === 'off' ? NO_STACK : this.stacks.take(above, module);
  }

  /** Takes whatever the app threw and did not catch. Never throws. */
  seeUncaught(thrown: unknown): void {
    this.errors.see(thrown, true);
    this.traps.see(thrown, true);
  }

  debugBytes(module: ModuleId): Uint8Array | undefined {
    return this.modules.known[module]?.debugBytes;
  }

  /** Reads what no hook reports, such as the size of an untraced memory, and other threads' events. */
  poll(): void {
    this.threads.catchUp();
    this.memories.poll(() => !takeRawStack(this.poll).some((frame) => describe(frame).wasm));
    this.traps.poll();
    this.findSenders?.(false);
    this.errors.poll();
    this.stackModes.review(false);
    this.wrappers.recount(false);
    accessChecksOf(this.settings)?.sweep(this, 'some');
  }

  realm(): Realm {
    this.poll();
    this.findSenders?.(true);
    this.stackModes.review(true);
    this.wrappers.recount(true);
    accessChecksOf(this.settings)?.sweep(this, 'all');
    return toRealm(this.ledger);
  }

  private needsEachEvent(): boolean {
    const { zeroed, copied } = this.contentChecks;
    return zeroed + copied > 0 || this.labels.followsAwait || this.hooksRouter.isInUse;
  }

  private warn(note: Note): void {
    this.ledger.note(note);
    this.onWarning?.(note.text);
  }
}

/** This realm's one tracer, made on first use. It patches nothing: see `installTracer`. */
export function sharedTracer(): Tracer {
  if (!(SHARED in globalThis)) Object.defineProperty(globalThis, SHARED, { value: new Tracer(), configurable: true });
  return Reflect.get(globalThis, SHARED);
}
