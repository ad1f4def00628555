import type { Block, Observer } from '../heap/observer.ts';
import type { HeapId, Violation } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import type { Coverage } from './coverage.ts';
import { catchUp, currentLedger, findUnseenWrites } from './current-ledger.ts';
import { runningChecks } from './mute.ts';
import { andThen, ending, type Outcome } from './outcome.ts';
import { UntracedActivity } from './untraced-activity.ts';
import { askForContentChecks, type ContentCheckOptions, isChecked, ViolationLog } from './violations.ts';

/** What a watch saw, besides the events that it passed on. */
export interface Watched {
  violations: Violation[];
  coverage: Coverage;
}

/** The part that `record` and `assertNoLeaks` share: violations, muting, and whether the work was seen at all. */
export class Watch {
  eventCount = 0;
  #muteDepth = 0;
  readonly #options: ContentCheckOptions;
  readonly #violations = new ViolationLog();
  readonly #untraced = new UntracedActivity(sharedTracer().ledger, sharedTracer().memories);

  constructor(options: ContentCheckOptions) {
    this.#options = options;
  }

  get muted(): boolean {
    return this.#muteDepth > 0;
  }

  get violations(): Violation[] {
    return this.#violations.list();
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
    const violated = (violation: Violation): void => {
      this.eventCount++;
      if (!this.muted && isChecked(violation.kind, this.#options)) this.#violations.add(violation);
    };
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
    runningChecks().add(this);
    stops.push(askForContentChecks(this.#options));
    this.#untraced.resume();
    return () => {
      if (!runningChecks().delete(this)) return;
      catchUp();
      findUnseenWrites();
      for (const stop of stops) stop();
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
}
