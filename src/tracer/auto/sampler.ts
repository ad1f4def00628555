import type { Ledger } from '../../heap/ledger.ts';
import { nextRandom } from '../../wasm/logger/layout.ts';
import type { SiteCache } from '../log/site-cache.ts';
import type { StackBudget } from './stack-budget.ts';
import type { Survivors } from './survivors.ts';

const MAX_RENEWALS = 20;

/** The sampling state that all of a realm's instances share in `auto` mode. */
export class Sampler {
  /** Whether the site cache may hold an estimated stack. */
  hasCachedEstimates = false;
  private violationKinds = 0;
  private random = 1;

  constructor(
    private readonly ledger: Pick<Ledger, 'violations'>,
    readonly siteCache: SiteCache,
    readonly budget: StackBudget,
    readonly survivors: Survivors,
  ) {}

  /** Refills the budget and reviews the survivors. Call it before deciding whether to take a stack. */
  update(): void {
    const { budget } = this;
    const { length } = this.ledger.violations.rows;
    // A violation usually recurs, so the budget is renewed to give its next occurrence all of its stacks.
    if (length > this.violationKinds && length <= MAX_RENEWALS) budget.renew();
    this.violationKinds = length;
    budget.refill();
    this.survivors.reviewIfDue();
    if (!this.hasCachedEstimates || !budget.isFull) return;
    this.hasCachedEstimates = false;
    this.siteCache.clear();
  }

  /** A random whole number below `limit`. */
  draw(limit: number): number {
    this.random = nextRandom(this.random);
    return Math.floor(((this.random >>> 0) / 2 ** 32) * limit);
  }
}
