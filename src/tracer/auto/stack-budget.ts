import type { Milliseconds } from '../../trace/trace.ts';
import type { StackMeter } from '../stacks/context-stacks.ts';

/** Assumed costs in ms. The first stacks are charged these, so that a short program gets the same stacks everywhere. */
const COST = { held: 0.004, read: 0.004, frame: 0.0007 } as const;
/** A stack is charged at most this many times its assumed cost. Any longer, and the thread was interrupted. */
const INTERRUPTED = 10;
/** The budget, in ms, for any stack. It starts large but refills only to `most`, so later bursts of work stay fast. */
const SPARE = { first: 150, most: 1, share: 0.02 };
/** Access checks get more, since any block may turn up in a report, which needs its stacks. */
const SPARE_FOR_ACCESS_CHECKS = { first: 1000, most: 15, share: 0.03 };
/** The budget, in ms, for chosen stacks once the general one is spent. It refills only while the app is allocating. */
const RESERVE = { most: 100, share: 0.05, longestGap: 2 } as const;

/** A one-off budget for stacks on call paths with few samples. Start-up makes too few calls to use it up. */
const FOR_NEWCOMERS: Milliseconds = 200;

/** The reasons to take a stack, most urgent first. Each value is the share of the reserve that must stay unspent. */
export const Want = { firstLook: 0, hunt: 1 / 6, root: 2 / 6, due: 3 / 6, detail: 4 / 6, never: 1 } as const;

/** A low-priority stack is charged this many times its cost, so that such stacks get a smaller share of the time. */
const SURCHARGE = 2.5;

/** The time that `auto` mode may spend on real stacks, in one realm. */
export class StackBudget implements StackMeter {
  /** Firefox's stacks are text, which costs more to make and to read. */
  private readonly weight = new Error().stack?.startsWith('Error') ? 1 : 3;
  private readonly terms: typeof SPARE;
  private spare: Milliseconds;
  private reserve: Milliseconds = RESERVE.most;
  private forNewcomers = FOR_NEWCOMERS;
  private payer: 'spare' | 'forNewcomers' | 'reserve' = 'spare';
  private rate = 1;
  private time: Milliseconds = 0;
  private began: Milliseconds = 0;

  constructor(
    private readonly clock: { now(): Milliseconds; dropTime(): void },
    checksAccess = false,
  ) {
    this.terms = checksAccess ? SPARE_FOR_ACCESS_CHECKS : SPARE;
    this.spare = this.terms.first;
  }

  /** Whether the general budget has refilled, because no stack was needed for a while. */
  get isRested(): boolean {
    return this.spare >= this.terms.most;
  }

  /** Whether the next real stack can be paid for. */
  allows(want: number, isNewcomer = false): boolean {
    if (this.spare > 0) this.payer = 'spare';
    else this.payer = isNewcomer && this.forNewcomers > 0 ? 'forNewcomers' : 'reserve';
    this.rate = this.payer === 'reserve' && want >= Want.due ? SURCHARGE : 1;
    return this.payer !== 'reserve' || this.reserve > want * RESERVE.most;
  }

  refill(): void {
    const time = this.clock.now();
    const passed = time - this.time;
    if (passed <= 0) return;
    this.time = time;
    this.spare = Math.max(this.spare, Math.min(this.spare + passed * this.terms.share, this.terms.most));
    this.reserve = Math.min(this.reserve + Math.min(passed, RESERVE.longestGap) * RESERVE.share, RESERVE.most);
  }

  /** Restores the general budget to what a new realm has. */
  renew(): void {
    this.spare = this.terms.first;
  }

  start(): void {
    this.clock.dropTime();
    this.began = this.clock.now();
  }

  end(frames: number, wasRead: boolean): void {
    this.clock.dropTime();
    const reckoned = this.weight * (COST.held + (wasRead ? COST.read + frames * COST.frame : 0));
    const timed = Math.min(this.clock.now() - this.began, INTERRUPTED * reckoned);
    const isFirst = this.spare > this.terms.most || this.payer === 'forNewcomers';
    this[this.payer] -= this.rate * (isFirst ? reckoned : Math.max(reckoned, timed));
  }
}
