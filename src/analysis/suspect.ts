import type { Bytes } from '../trace/trace.ts';
import type { Figures } from './figures.ts';
import { Group } from './groups.ts';
import type { SelectedSite } from './select.ts';
import type { Staircase } from './staircase.ts';
import { type Clocks, type Trend, trendOf } from './trend.ts';

const SPARKLINE_LENGTH = 24;

export function holdsOrLeftBlocks({ liveCount, finalizedCount }: Figures): boolean {
  return liveCount + finalizedCount > 0;
}

/** In rank order: the strength of the evidence counts before the bytes. */
export const SUSPECT_KINDS = ['lost', 'piling-up', 'finalizer', 'growing'] as const;
export type SuspectKind = (typeof SUSPECT_KINDS)[number];

const STANDINGS: Record<SuspectKind | Trend, string> = {
  lost: 'lost',
  'piling-up': 'piling up',
  finalizer: 'finalizers',
  growing: 'growing',
  'levelled-off': 'levelled off',
  'set-up': 'set-up',
};

/** One line of the user's code in one realm, and how what it holds has changed. */
export class Suspect extends Group {
  /** Absent for a line that is not suspect. */
  kind?: SuspectKind;
  /** Where they are known, also for a line that is not suspect. */
  objects?: { type: string; count: number };
  /** Whether that type is only the name of the call that made them. */
  isTypeCall?: boolean;
  /** What the objects that it is accused of keep alive, or kept until a finalizer ran. */
  retainedBytes?: Bytes;
  /** The method that frees such an object. */
  release?: string;
  /** The path to what holds the objects, such as `app.history`, and the class of that. */
  holder?: string;
  holderType?: string;
  /** Whether that holds all of them, and not just most. */
  holdsAll?: boolean;
  /** For a line that adds to one object: that object, in words. */
  owner?: string;
  trend: Trend = 'set-up';
  /** What it has gained for good since its first point. For accused objects, what they retain. */
  grownBytes: Bytes = 0;
  /** While it grew. */
  bytesPerSecond = 0;
  #steps: Staircase | undefined;
  #clocks: Clocks | undefined;

  /** Call it once, when it has all its sites. */
  judge(retentionOf: (sites: SelectedSite[]) => Staircase, clocks: Clocks): void {
    const { realm } = this.sites[0];
    // A site that holds nothing now would only add the noise of its work in progress.
    const holders = this.sites.length === 1 ? this.sites : this.sites.filter(holdsOrLeftBlocks);
    const steps = retentionOf(holders);
    this.key = realm.id + this.key;
    this.trend = trendOf(
      realm,
      holders.map((row) => row.site),
      steps,
      clocks,
    );
    this.#steps = steps;
    this.#clocks = clocks;
    if (steps.length === 0) return;

    // Growth that fits in one span can only be timed from the point before it.
    const last = steps.length - 1;
    const from = last > 0 ? steps.point(0) : steps.point(0) - 1;
    const to = this.finalizedBytes > 0 ? realm.timeline.length - 1 : steps.point(last);
    const duration = realm.timeline[to].time - (from < 0 ? 0 : realm.timeline[from].time);
    this.grownBytes = steps.bytes(last) - (last > 0 ? steps.bytes(0) : 0);
    if (duration > 0) this.bytesPerSecond = (1000 * (this.grownBytes + this.finalizedBytes)) / duration;
  }

  /** Hands over blocks that this line allocated and that the objects of another retain. */
  give(to: Suspect, bytes: Bytes, count: number): void {
    const [givenBytes, givenCount] = [Math.min(bytes, this.liveBytes), Math.min(count, this.liveCount)];
    const share = givenBytes / (this.liveBytes || 1);
    to.liveBytes += givenBytes;
    to.liveCount += givenCount;
    to.bytesPerSecond += share * this.bytesPerSecond;
    this.liveBytes -= givenBytes;
    this.liveCount -= givenCount;
    this.bytesPerSecond *= 1 - share;
    if (this.kind) return;
    this.grownBytes = Math.max(0, this.grownBytes - givenBytes);
    if (this.trend === 'growing' && this.grownBytes === 0) this.trend = 'levelled-off';
  }

  /** One or two words for a table. */
  get standing(): string {
    return STANDINGS[this.kind ?? this.trend];
  }

  /** What it has kept for good, from just before its first allocation until now, with idle time left out. */
  get sparkline(): Bytes[] {
    const [steps, clocks] = [this.#steps, this.#clocks];
    if (!steps?.length || !clocks) return [];
    return Array.from({ length: SPARKLINE_LENGTH }, (_, index) =>
      index === 0 ? 0 : steps.bytes(steps.stepAt((index - 1) / (SPARKLINE_LENGTH - 2), clocks.time)),
    );
  }
}
