import { estimatesOf, isEstimate } from '../analysis/figures.ts';
import { Group } from '../analysis/groups.ts';
import type { SelectedSite } from '../analysis/select-realm.ts';
import type { Bytes, Pooled } from '../trace/trace.ts';
import { type Advice, adviceOn } from './advice.ts';
import { type Counted, callerOf, countObjects } from './count.ts';
import { type SinceEdit, sinceEdit } from './edits.ts';
import type { Evidence } from './evidence/evidence.ts';
import { bytesOf, commonest, countOf, groupBy, type Objects, sum, timerOf } from './evidence/objects.ts';
import type { Survivors } from './evidence/survivors.ts';
import type { Workers } from './evidence/workers.ts';
import type { Ruling } from './judge.ts';
import { type PinnedSum, sumPins } from './pinned-sum.ts';
import type { Growth, Trend } from './rules/growth.ts';
import { PIN_RULES } from './rules/pinned.ts';
import { countPerRound, leftInPool, leftInPoolOf } from './rules/pooled.ts';
import type { SuspectKind } from './rules/rule.ts';

const SPARKLINE_LENGTH = 24;

const STANDINGS: Record<SuspectKind | Trend, string> = {
  lost: 'lost',
  leftover: 'left over',
  'piling-up': 'piling up',
  finalizer: 'finalizers',
  growing: 'growing',
  'levelled-off': 'levelled off',
  'set-up': 'set-up',
};

/** One line of the user's code with its ruling, as far as a selection keeps its blocks and objects. */
export class Suspect extends Group {
  /** Absent for a line that is not suspect. */
  readonly kind?: SuspectKind;
  /** The name of the rule that decided. */
  readonly rule?: string;
  readonly growth: Growth;
  /** Whether its live figures rest on sampled or borrowed stacks. */
  readonly isEstimated: boolean;
  /** All the objects that the line made, and those that it is accused of. */
  readonly made: Objects[];
  readonly accused: Objects[];
  /** Where they are known, also for a line that is not suspect. */
  readonly counted?: Counted;
  /** What the accused objects keep alive, or kept until a finalizer ran. */
  readonly retainedBytes?: Bytes;
  /** The sites of other lines whose blocks those objects retain, for the most part. */
  retainedSites: SelectedSite[] = [];
  /** The path to what holds most of the objects, such as `app.history`, and the class of that. */
  readonly holder?: string;
  readonly holderType?: string;
  /** The timer that leads to that, in words. */
  readonly timer?: string;
  readonly holdsAll?: boolean;
  /** For a line whose workers pile up. */
  readonly workers?: Workers;
  /** The JavaScript that a module keeps alive for it. */
  readonly pinned?: PinnedSum;
  /** For a line that adds to one object: that object. */
  owner?: Objects;
  /** For a line whose pool fills: with what. */
  readonly pooled?: Pooled[];
  /** For a suspect whose code has been replaced since. */
  readonly sinceEdit?: SinceEdit;
  /** The lines that it stands for, where several have one cause. It is named after the first. */
  members: Suspect[] = [this];
  /** The share of its blocks that no other line's objects retain. */
  #ownShare = 1;
  readonly #evidence: Evidence;

  constructor(
    { line, growth, rule, workers, pins }: Ruling,
    sites: SelectedSite[],
    made: Objects[],
    accused: Objects[],
    evidence: Evidence,
  ) {
    super(line, sites);
    [this.growth, this.made, this.accused, this.#evidence] = [growth, made, accused, evidence];
    [this.kind, this.rule, this.workers] = [rule?.kind, rule?.name, workers];
    if (rule && !workers && !this.isForPins) this.sinceEdit = sinceEdit(line, rule.kind, evidence);
    if (rule === leftInPool) this.pooled = leftInPoolOf(line);
    if (rule && pins) this.pinned = sumPins(pins);
    this.isEstimated = evidence.isEstimated(line) || isEstimate(this, 'liveCount');
    if (this.isEstimated) this.estimates |= estimatesOf(['liveBytes', 'liveCount']);
    if (accused.length === 0) {
      const wrapped = made.filter((some) => some.wrapped && some.count > 0);
      // A few wrappers among much else do not say what a line holds.
      const isMost = ({ site, liveCount }: SelectedSite): boolean =>
        2 * countOf(wrapped) >= Math.min(site.callCount, liveCount);
      if (wrapped.length > 0 && sites.every(isMost)) this.counted = countObjects(wrapped, sites);
      return;
    }
    this.counted = countObjects(accused, sites);
    const { row } = this.counted.lead;
    this.sites = [row, ...sites.filter((other) => other !== row)];
    this.retainedBytes = bytesOf(accused) + (accused.some((some) => some.finalizedCount > 0) ? this.finalizedBytes : 0);
    const holders = commonest(accused, (some) => timerOf(some) ?? `${some.holder} ${some.holderType}`);
    // The newest one is often in a variable as well.
    this.holdsAll = countOf(holders) + 1 >= countOf(accused);
    if (2 * countOf(holders) <= countOf(accused)) return;
    ({ holder: this.holder, holderType: this.holderType } = holders[0]);
    this.timer = timerOf(holders[0]);
  }

  /** Hands over blocks that this line allocated and that the objects of another retain. */
  give(to: Suspect, bytes: Bytes, count: number): void {
    const [givenBytes, givenCount] = [Math.min(bytes, this.liveBytes), Math.min(count, this.liveCount)];
    this.#ownShare *= 1 - givenBytes / (this.liveBytes || 1);
    to.liveBytes += givenBytes;
    to.liveCount += givenCount;
    this.liveBytes -= givenBytes;
    this.liveCount -= givenCount;
  }

  get objects(): { type: string; count: number } | undefined {
    const [pooled] = this.pooled ?? [];
    if (pooled)
      return {
        type: pooled.type || (pooled.maker ?? ''),
        count: countPerRound(pooled) * pooled.byRound.filter(Boolean).length,
      };
    return this.counted && { type: this.counted.type, count: this.counted.count };
  }

  get advice(): Advice | undefined {
    return this.counted && adviceOn(this.counted);
  }

  /** The method that frees such an object, if the line has an object with it. */
  get release(): string | undefined {
    const { advice } = this;
    return advice?.kind === 'method' ? advice.method : undefined;
  }

  get trend(): Trend {
    const { trend } = this.growth;
    // What grew has gone to the line whose objects retain it.
    return trend === 'growing' && !this.kind && this.#ownShare < 1 ? 'levelled-off' : trend;
  }

  /** One or two words for a table. */
  get standing(): string {
    return this.sinceEdit?.isClear ? 'before edit' : STANDINGS[this.kind ?? this.trend];
  }

  /** What it has gained for good. For accused objects, what they retain. */
  get grownBytes(): Bytes {
    if (this.retainedBytes) return this.retainedBytes;
    const grown = Math.round(this.#ownShare * sum(this.growth.histories.map(({ grownBytes }) => grownBytes)));
    return Math.min(grown, this.liveBytes) + (this.kind === 'finalizer' ? this.finalizedBytes : 0);
  }

  /** With the JavaScript that it pins. */
  get cost(): Bytes {
    return this.grownBytes + (this.pinned?.bytes ?? 0);
  }

  /** Whether that JavaScript is what it is suspect for. */
  get isForPins(): boolean {
    return PIN_RULES.some(({ name }) => name === this.rule);
  }

  get bytesPerSecond(): number {
    const histories = [...this.growth.histories, ...this.#evidence.historiesOf(this.retainedSites)];
    return this.#ownShare * sum(histories.map(({ bytesPerSecond }) => bytesPerSecond));
  }

  /** What it has kept for good, call by call, from just before its first allocation. */
  get sparkline(): Bytes[] {
    const histories = this.growth.histories.filter(({ stairs }) => stairs.length > 0);
    return Array.from({ length: histories.length > 0 ? SPARKLINE_LENGTH : 0 }, (_, index) => {
      const kept = histories.map((history) => {
        const start = history.callsAt(history.stairs.point(0) - 1);
        return history.keptAfterCalls(start + (index / (SPARKLINE_LENGTH - 1)) * (history.callsNow - start));
      });
      return index === 0 ? 0 : Math.round(sum(kept));
    });
  }

  get roundCount(): number {
    return this.#evidence.rounds.count;
  }

  /** What one round leaves on average, with what that retains and pins. */
  get perRound(): { count?: number; bytes: Bytes } | undefined {
    const [blocks, pinned] = [this.#blocksPerRound, this.pinned?.perRound];
    return pinned ? { ...(this.isForPins ? pinned : blocks), bytes: (blocks?.bytes ?? 0) + pinned.bytes } : blocks;
  }

  /** The ledger gives the count, where each call makes one. */
  get #blocksPerRound(): { count?: number; bytes: Bytes } | undefined {
    const { rounds } = this.#evidence;
    const { leftovers } = this.growth;
    if (this.pooled)
      return { count: countPerRound(this.pooled[0]), bytes: Math.round((leftovers?.bytes ?? 0) / (rounds.count || 1)) };
    if (!leftovers) return undefined;
    // The others' survivors are not told apart by round.
    if (leftovers.lastCount) return { bytes: Math.round(leftovers.bytes / leftovers.lastCount) };
    const survivorsOf = (row: SelectedSite): Pick<Survivors, 'count' | 'bytes'> =>
      this.#evidence.survivorsOf(row, rounds) ?? { count: 0, bytes: 0 };
    // What a finalizer has freed since was left all the same.
    const finalizedOf = ({ site }: SelectedSite): number =>
      sum(site.finalizedByRound?.slice(1, rounds.count + 1) ?? []);
    const finalizedBytes = sum(
      this.sites.map((row) => (finalizedOf(row) * row.finalizedBytes) / (row.finalizedCount || 1)),
    );
    const bytes = leftovers.bytes + finalizedBytes + sum(this.retainedSites.map((row) => survivorsOf(row).bytes));
    const rows = this.counted ? [...new Set(this.counted.objects.map(({ row }) => row))] : this.sites;
    const isClassKnown = this.counted?.isByClass;
    const countable = rows.filter(({ site }) => isClassKnown || site.allocCount <= site.callCount);
    const count = sum(
      Array.from(groupBy(countable, callerOf).values(), (own) => {
        const counts = own.map((row) => survivorsOf(row).count + finalizedOf(row));
        return isClassKnown ? sum(counts) : Math.max(...counts);
      }),
    );
    const isCounted = count > 0 && count >= leftovers.roundCount;
    return {
      ...(isCounted && { count: Number((count / rounds.count).toFixed(2)) }),
      bytes: Math.round(bytes / rounds.count),
    };
  }
}
