import type { Block } from '../heap/observer.ts';
import { Tally } from '../heap/tally.ts';
import { catchUp, currentLedger } from '../testing/current-ledger.ts';
import type { Bytes, Counters } from '../trace/trace.ts';
import { sharedState } from '../tracer/audit/shared-state.ts';

/** All heaps together. Bytes are the bytes requested, and a realloc counts as one free and one allocation. */
export interface Snapshot {
  allocCount: number;
  freeCount: number;
  /** Ever allocated. */
  totalBytes: Bytes;
  currentBytes: Bytes;
  peakBytes: Bytes;
  liveCount: number;
}

/** The counters since tracing began, or since the last `reset()`. */
export function snapshot(): Snapshot {
  return snapshotOf(currentLedger().totals);
}

/** Starts the counters, sites and timeline afresh. Blocks that are live may still be freed, and are not counted. */
export function reset(): void {
  currentLedger().clear({ keepViolations: true });
}

const runningProfilers = (): Profiler[] => sharedState('profilers', () => []);

/** Counts what happens between `start()` and `stop()`. Profilers may nest or overlap. */
export class Profiler {
  readonly #tally = new Tally(0);
  readonly #stopObserving: () => void;

  private constructor() {
    const tally = this.#tally;
    const allocated = ({ size }: Block): void => tally.allocated(size, 1);
    const freed = ({ size }: Block): void => tally.freed(size, 1);
    this.#stopObserving = currentLedger().observe({
      allocated,
      freed,
      reallocated(from, to): void {
        freed(from);
        allocated(to);
      },
      vanished: ({ size }) => tally.vanished(size, 1),
    });
    runningProfilers().push(this);
  }

  static start(): Profiler {
    return new Profiler();
  }

  /** Stops the running profiler that started last. */
  static stop(): Snapshot {
    const innermost = runningProfilers().at(-1);
    if (!innermost) throw new Error('Profiler.stop(): no profiler is running. Call Profiler.start() first.');
    return innermost.stop();
  }

  /** Changes since the start. `peakBytes` is the highest that `currentBytes`, itself a change, has been. */
  stop(): Snapshot {
    catchUp();
    this.#stopObserving();
    const running = runningProfilers();
    if (running.includes(this)) running.splice(running.indexOf(this), 1);
    return snapshotOf(this.#tally);
  }
}

function snapshotOf({ allocCount, freeCount, totalBytes, liveBytes, peakBytes, liveCount }: Counters): Snapshot {
  return { allocCount, freeCount, totalBytes, currentBytes: liveBytes, peakBytes, liveCount };
}
