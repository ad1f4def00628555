import type { Milliseconds } from '../../trace/trace.ts';
import type { StackMeter } from '../stacks/context-stacks.ts';

/** Assumed costs in ms. The first stacks are charged these, so that a short program gets the same stacks everywhere. */
const COST = { held: 0.004, read: 0.004, frame: 0.0007 } as const;
/** A stack is charged at most this many times its assumed cost. Any longer, and the thread was interrupted. */
const INTERRUPTED = 10;
/** The budget, in ms, for any stack. It starts large but refills only to `most`, so later bursts of work stay fast. */
const GENERAL = { first: 150, most: 1, share: 0.02 };
/** Access checks get more, since any block may turn up in a report, which needs its stacks. */
const GENERAL_FOR_ACCESS_CHECKS = { first: 1000, most: 15, share: 0.03 };
/** The budget, in ms, for chosen stacks once the general one is spent. It refills only while the app is allocating. */
const RESERVE = { most: 100, share: 0.05, longestGap: 2 } as const;

/** A one-off budget for stacks on call paths with few samples. Start-up makes too few calls to use it up. */
const WARM_UP: Milliseconds = 200;

/** The reasons to take a stack, most urgent first. Each value is the share of the reserve that must stay unspent. */
export const Priority = { firstSample: 0, burst: 1 / 6, root: 2 / 6, due: 3 / 6, detail: 4 / 6, never: 1 } as const;

/** A low-priority stack is charged this many times its cost, so that such stacks get a smaller share of the time. */
const SURCHARGE = 2.5;

/** The time that `auto` mode may spend on real stacks, in one realm. */
export class StackBudget implements StackMeter {
  /** Firefox's stacks are text, which costs more to make and to read. */
  private readonly weight = new Error().stack?.startsWith('Error') ? 1 : 3;
  private readonly terms: typeof GENERAL;
  private general: Milliseconds;
  private reserve: Milliseconds = RESERVE.most;
  private warmUp = WARM_UP;
  private payer: 'general' | 'warmUp' | 'reserve' = 'general';
  private rate = 1;
  private time: Milliseconds = 0;
  private began: Milliseconds = 0;

  constructor(
    private readonly clock: { now(): Milliseconds; dropTime(): void },
    checksAccess = false,
  ) {
    this.terms = checksAccess ? GENERAL_FOR_ACCESS_CHECKS : GENERAL;
    this.general = this.terms.first;
  }

  /** Whether the general budget has refilled, because no stack was needed for a while. */
  get isFull(): boolean {
    return this.general >= this.terms.most;
  }

  /** Whether the next real stack can be paid for. */
  allows(priority: number, isWarmingUp = false): boolean {
    if (this.general > 0) this.payer = 'general';
    else this.payer = isWarmingUp && this.warmUp > 0 ? 'warmUp' : 'reserve';
    this.rate = this.payer === 'reserve' && priority >= Priority.due ? SURCHARGE : 1;
    return this.payer !== 'reserve' || this.reserve > priority * RESERVE.most;
  }

  refill(): void {
    const time = this.clock.now();
    const passed = time - this.time;
    if (passed <= 0) return;
    this.time = time;
    this.general = Math.max(this.general, Math.min(this.general + passed * this.terms.share, this.terms.most));
    this.reserve = Math.min(this.reserve + Math.min(passed, RESERVE.longestGap) * RESERVE.share, RESERVE.most);
  }

  /** Restores the general budget to what a new realm has. */
  renew(): void {
    this.general = this.terms.first;
  }

  start(): void {
    this.clock.dropTime();
    this.began = this.clock.now();
  }

  end(frames: number, wasRead: boolean): void {
    this.clock.dropTime();
    const assumed = this.weight * (COST.held + (wasRead ? COST.read + frames * COST.frame : 0));
    const timed = Math.min(this.clock.now() - this.began, INTERRUPTED * assumed);
    const isFirst = this.general > this.terms.most || this.payer === 'warmUp';
    this[this.payer] -= this.rate * (isFirst ? assumed : Math.max(assumed, timed));
  }
}
