import * as timers from 'node:timers';
import type { Milliseconds } from '../trace/trace.ts';
import type { Tracer } from '../tracer/tracer.ts';

// Taken before the app can replace them with a fake clock.
const { setImmediate } = timers;
const { nodeTiming } = process.getBuiltinModule('node:perf_hooks').performance;
const QUIET_TURNS = 2;

/** Keeps what the scan at a thread's end needs to know of its last moments. */
export class WorkWatch {
  private idleAtEvent: Milliseconds = 0;
  private ownWork: { end: Milliseconds; duration: Milliseconds }[] = [];
  private kept: unknown[] | undefined;

  constructor(private readonly tracer: Pick<Tracer, 'ledger' | 'memories'>) {
    tracer.ledger.onPoint(() => {
      this.idleAtEvent = nodeTiming.idleTime;
      if (!this.kept) this.keepMemories();
    });
  }

  /** For how long, at least, the app has been busy since it last allocated or freed. */
  quietWork(): Milliseconds {
    const { ledger } = this.tracer;
    const sinceEvent = ledger.now() - ledger.accounts.time;
    const own = this.sinceLastEvent().reduce((sum, { duration }) => sum + duration, 0);
    return Math.max(0, Math.round(sinceEvent - own - (nodeTiming.idleTime - this.idleAtEvent)));
  }

  /** Time that the tracer has just spent, and the app has not. */
  discount(duration: Milliseconds): void {
    this.ownWork = [...this.sinceLastEvent(), { end: this.tracer.ledger.context.now(), duration }];
  }

  private sinceLastEvent(): WorkWatch['ownWork'] {
    return this.ownWork.filter(({ end }) => end >= this.tracer.ledger.accounts.time);
  }

  /**
   * When `main` returns, a collection may take the instance, leak and all, just before the thread ends. So a module's
   * only memory is kept until the event loop has turned without it, which a loop that is about to end does not.
   */
  private keepMemories(): void {
    const { ledger, memories } = this.tracer;
    const isSole = (module = -1): boolean => ledger.modules.rows[module]?.instanceCount === 1;
    this.kept = ledger.heaps.rows.filter(({ facts }) => isSole(facts.module)).map(({ id }) => memories.memoryOf(id));
    let [time, turns] = [ledger.accounts.time, 0];
    const turn = (): void => {
      turns = time === ledger.accounts.time ? turns + 1 : 0;
      time = ledger.accounts.time;
      if (turns < QUIET_TURNS) setImmediate(turn).unref();
      else this.kept = undefined;
    };
    setImmediate(turn).unref();
  }
}
