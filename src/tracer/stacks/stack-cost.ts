import type { Milliseconds, Note } from '../../trace/trace.ts';
import type { StackMeter } from './context-stacks.ts';

/** The overhead is checked each time that stacks have taken this long. */
const NOTICEABLE: Milliseconds = 1500;
/** Warn if stacks take more than this share of the time. The app is then three times slower. */
const TOO_MUCH = 2 / 3;
/** A stack counts for at most this long. Anything longer was a breakpoint or a suspended tab. */
const PAUSE: Milliseconds = 50;

export const SLOW_STACKS: Note = {
  code: 'slow-stacks',
  text: 'Exact stacks make this app at least three times slower. The stack mode "auto" keeps totals exact, and is much faster.',
};

/** Tells the user, while it happens, that `exact` is the wrong mode for an app. */
export class StackCost implements StackMeter {
  private spent: Milliseconds = 0;
  private since: Milliseconds = 0;
  private began: Milliseconds = 0;
  private hasWarned = false;

  constructor(
    private readonly clock: { now(): Milliseconds; dropTime(): void },
    private readonly warn: (note: Note) => void,
  ) {}

  start(): void {
    this.clock.dropTime();
    this.began = this.clock.now();
    if (this.spent === 0) this.since = this.began;
  }

  end(): void {
    this.clock.dropTime();
    const time = this.clock.now();
    this.spent += Math.min(time - this.began, PAUSE);
    if (this.spent < NOTICEABLE || this.hasWarned) return;
    this.hasWarned = this.spent > TOO_MUCH * (time - this.since);
    this.spent = 0;
    if (this.hasWarned) this.warn(SLOW_STACKS);
  }
}
