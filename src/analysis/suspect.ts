import type { Bytes, SiteId } from '../trace/trace.ts';
import type { Figures } from './figures.ts';
import { Group } from './groups.ts';
import type { GrowthReader } from './line-growth.ts';
import type { SelectedSite } from './select.ts';
import type { Trend } from './trend.ts';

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
  /** Whether the stacks of the objects that it is accused of were all guessed, so that the line may be another. */
  isLineGuess?: boolean;
  /** Where they are known, also for a line that is not suspect. */
  objects?: { type: string; count: number };
  /** Whether that type is only the name of the call that made them. */
  isTypeCall?: boolean;
  /** What the objects that it is accused of keep alive, or kept until a finalizer ran. */
  retainedBytes?: Bytes;
  /** The sites of other lines whose blocks those objects retain, for the most part. */
  retainedSites?: SiteId[];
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
  #reader: GrowthReader | undefined;

  /** Call it once, when it has all its sites. */
  judge(reader: GrowthReader): void {
    const growth = reader.growthOf(this.#holders);
    this.key = this.sites[0].realm.id + this.key;
    this.trend = growth.trend;
    this.grownBytes = growth.grownBytes;
    this.bytesPerSecond = growth.bytesPerSecond;
    this.#reader = reader;
  }

  /** A site that holds nothing now would only add the noise of its work in progress. */
  get #holders(): SelectedSite[] {
    return this.sites.length === 1 ? this.sites : this.sites.filter(holdsOrLeftBlocks);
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

  get sparkline(): Bytes[] {
    return this.#reader?.sparklineOf(this.#holders) ?? [];
  }
}
