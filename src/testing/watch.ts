import type { Block, Observer } from '../heap/observer.ts';
import type { HeapId, Violation, ViolationKind } from '../trace/trace.ts';
import { sharedState } from '../tracer/audit/shared-state.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { requireFunction } from './arguments.ts';
import type { Coverage } from './coverage.ts';
import { catchUp, currentLedger, findUnseenWrites } from './current-ledger.ts';
import { andThen, ending, type Outcome } from './outcome.ts';
import { UntracedActivity } from './untraced-activity.ts';

export interface WatchOptions {
  /** `false` switches off the two checks that read the memory: `non-zeroed-alloc` and `non-copied-realloc`. */
  contentChecks?: boolean | { zeroed?: boolean; copied?: boolean };
}

/** What a watch saw, besides the events that it passed on. */
export interface Watched {
  violations: Violation[];
  coverage: Coverage;
}

const runningWatches = (): Set<Watch> => sharedState('watches', () => new Set());

export function isChecked(kind: ViolationKind, { contentChecks = true }: WatchOptions): boolean {
  if (kind !== 'non-zeroed-alloc' && kind !== 'non-copied-realloc') return true;
  if (typeof contentChecks === 'boolean') return contentChecks;
  return contentChecks[kind === 'non-zeroed-alloc' ? 'zeroed' : 'copied'] ?? true;
}

/** The part that `record` and `assertNoLeaks` share: violations, muting, and whether the work was seen at all. */
export class Watch {
  eventCount = 0;
  #muteDepth = 0;
  readonly #options: WatchOptions;
  readonly #violations = new Map<string, Violation>();
  readonly #untraced = new UntracedActivity(sharedTracer().ledger, sharedTracer().memories);

  constructor(options: WatchOptions) {
    this.#options = options;
  }

  get muted(): boolean {
    return this.#muteDepth > 0;
  }

  get violations(): Violation[] {
    return [...this.#violations.values()];
  }

  /** Shows `observer` every event of `work`. `conclude` runs before any later event can change the ledger. */
  run<Returned, Result>(
    observer: Observer,
    work: () => Returned,
    conclude: (watched: Watched, result: Awaited<Returned>) => Result,
  ): Outcome<Returned, Result> {
    const stop = this.#start(observer);
    const finish = (result: Awaited<Returned>): Result => {
      stop();
      return conclude({ violations: this.violations, coverage: this.#coverage() }, result);
    };
    return ending(() => andThen(work(), finish), stop);
  }

  mute(): void {
    if (this.#muteDepth++ === 0) this.#untraced.pause();
  }

  unmute(): void {
    if (--this.#muteDepth === 0) this.#untraced.resume();
  }

  #start(observer: Observer): () => void {
    const count = ({ heap }: Pick<Block, 'heap'>): void => {
      this.eventCount++;
      if (!this.muted) this.#untraced.noteEvent(heap);
    };
    const violated = (violation: Violation): void => this.#add(violation);
    const own = {
      allocated: count,
      freed: count,
      reallocated: count,
      failed: (heap: HeapId) => count({ heap }),
      violated,
    };
    const ledger = currentLedger();
    findUnseenWrites();
    const stops = [own, observer].map((each) => ledger.observe(each));
    runningWatches().add(this);
    this.#askForContentChecks(1);
    this.#untraced.resume();
    return () => {
      if (!runningWatches().delete(this)) return;
      catchUp();
      findUnseenWrites();
      for (const stop of stops) stop();
      this.#askForContentChecks(-1);
      this.#untraced.pause();
    };
  }

  #coverage(): Coverage {
    const { modules } = sharedTracer().ledger;
    return {
      sawEvents: this.eventCount > 0,
      hasTracedModule: modules.rows.some(({ traced, instanceCount }) => traced && instanceCount > 0),
      untraced: this.#untraced.modules(),
    };
  }

  #askForContentChecks(change: 1 | -1): void {
    const { contentChecks } = sharedTracer();
    if (isChecked('non-zeroed-alloc', this.#options)) contentChecks.zeroed += change;
    if (isChecked('non-copied-realloc', this.#options)) contentChecks.copied += change;
  }

  #add(violation: Violation): void {
    const { kind, stack, allocStack, freeStack, label } = violation;
    this.eventCount++;
    if (this.muted || !isChecked(kind, this.#options)) return;
    const key = [kind, stack, allocStack, freeStack, label].join();
    const earlier = this.#violations.get(key);
    if (earlier) earlier.count++;
    else this.#violations.set(key, { ...violation });
  }
}

/** Leaves the work of `fn` out of the recordings that are running, and returns its result. */
export function mute<Returned>(fn: () => Returned): Returned {
  requireFunction('mute()', fn);
  const running = [...runningWatches()];
  catchUp();
  for (const watch of running) watch.mute();
  return ending(fn, () => {
    catchUp();
    for (const watch of running) watch.unmute();
  });
}
