import { blockWeight } from '../trace/sampling.ts';
import {
  type Bytes,
  type HeapId,
  type Milliseconds,
  NO_SITE,
  type Realm,
  type Site,
  type SiteId,
} from '../trace/trace.ts';
import { addFigures, estimatesOf, FigureSum, type Figures, nonZeroFigures } from './figures.ts';
import type { Filter, NumberTerm, TextTerm } from './filter.ts';
import { FreedBlocks, Kept } from './freed-blocks.ts';
import { type Origin, originTest } from './match-origin.ts';
import type { TimeRange } from './time.ts';

export interface Query {
  filter?: Filter;
  /** A realm's id. */
  realm?: string;
  /** A heap of that realm. */
  heap?: HeapId;
  /** Only the blocks that were allocated in this range and are still live. */
  range?: TimeRange;
  /** It is shown for a live tab, so advice names the tab's settings and not the command's flags. */
  inTab?: boolean;
}

/** A site that the query keeps. Its live figures count only the blocks that the query keeps. */
export class SelectedSite extends FigureSum {
  constructor(
    readonly realm: Realm,
    readonly id: SiteId,
    readonly site: Site,
  ) {
    super();
    addFigures(this, site);
    // A figure of 0 adds nothing to a sum, so the sum does not rest on it.
    if (site.estimated || realm.stackMode === 'sampled') {
      this.estimates = nonZeroFigures(site);
    }
  }
}

export interface RealmSelection {
  realm: Realm;
  /** Added to the realm's times, it gives trace time. */
  offset: Milliseconds;
  heap?: HeapId;
  sites: SelectedSite[];
  /** By site id: 1 if it is among `sites`. */
  hasSite: Uint8Array;
  totals: Figures;
  /** Whether the realm's or the heap's own counters and timeline, which are exact, describe these sites. */
  hasEverySite: boolean;
  keepsOrigin(origin: Origin): boolean;
  /** Absent when the query asks nothing of single blocks. `time` is the realm's. */
  keepsBlock?(size: Bytes, time: Milliseconds): boolean;
  /** Present when all that it asks of them is a size. An age or a time range keeps no freed block. */
  freed?: FreedBlocks;
}

/** Selections share these rows. A batch replaces few sites, and collecting 20,000 rows a keystroke makes typing stutter. */
const rowsOf = new WeakMap<Realm, SelectedSite[]>();

export function selectRealm(realm: Realm, offset: Milliseconds, { filter, heap, range }: Query): RealmSelection {
  const terms = filter?.terms ?? [];
  const textTerms = terms.filter((term): term is TextTerm => 'hasLine' in term);
  const numberTerms = terms.filter((term): term is NumberTerm => !('hasLine' in term));
  const matchesText = originTest(realm, textTerms);
  const keepsOrigin = (origin: Origin): boolean => (heap === undefined || origin.heap === heap) && matchesText(origin);
  const keepsBlock = blockTest(realm, offset, numberTerms, range);

  const known = rowsOf.get(realm) ?? [];
  rowsOf.set(realm, known);
  let sites: SelectedSite[] = [];
  let siteCount = 0;
  realm.sites.forEach((site, id) => {
    if (known[id]?.site !== site) known[id] = new SelectedSite(realm, id, site);
    if ((heap !== undefined && site.heap !== heap) || site.allocCount + site.liveCount === 0) return;
    siteCount++;
    if (matchesText(site)) sites.push(known[id]);
  });
  let freed: FreedBlocks | undefined;
  if (keepsBlock && !range && numberTerms.every((term) => term.field === 'size')) {
    const limits = numberTerms.map(({ limit }) => limit);
    freed = new FreedBlocks(realm.sites.length, (size) => keepsBlock(size, 0), limits);
  }
  if (keepsBlock) sites = withKeptBlocks(realm, sites, keepsBlock, freed);

  const hasSite = new Uint8Array(realm.sites.length);
  const totals = new FigureSum();
  for (const row of sites) {
    hasSite[row.id] = 1;
    addFigures(totals, row);
  }
  // In `sampled` mode a filter that keeps every site may still leave out blocks that were never sampled.
  const hasEverySite =
    terms.length === 0 && !range ? true : sites.length === siteCount && siteCount > 0 && realm.stackMode !== 'sampled';
  if (hasEverySite && !keepsBlock) {
    const { allocCount, freeCount, totalBytes, liveCount, liveBytes } =
      heap === undefined ? realm.totals : realm.heaps[heap];
    Object.assign(totals, { allocCount, freeCount, totalBytes, liveCount, liveBytes });
    totals.estimates &= ~estimatesOf(['allocCount', 'freeCount', 'totalBytes', 'liveCount', 'liveBytes']);
  }
  // A guessed stack moves a block between sites, which changes no sum over all of them.
  if (textTerms.length === 0 && realm.stackMode !== 'sampled') totals.estimates = 0;
  return { realm, offset, heap, sites, hasSite, totals, hasEverySite, keepsOrigin, keepsBlock, freed };
}

type BlockTest = NonNullable<RealmSelection['keepsBlock']>;

function blockTest(realm: Realm, offset: Milliseconds, terms: NumberTerm[], range?: TimeRange): BlockTest | undefined {
  const now = realm.time;
  if (terms.length === 0 && !range) return undefined;
  const { from, to } = range ?? { from: Number.NEGATIVE_INFINITY, to: Number.POSITIVE_INFINITY };
  return (size, time) => {
    for (let index = 0; index < terms.length; index++) {
      const { field, limit, below, at, above } = terms[index];
      const value = field === 'size' ? size : now - time;
      if (!(value < limit ? below : value > limit ? above : at)) return false;
    }
    return offset + time > from && offset + time <= to;
  };
}

/** Counts the rows' live blocks again. A row with none left goes, unless it freed such blocks, as in a spike that is over. */
function withKeptBlocks(
  realm: Realm,
  rows: SelectedSite[],
  keepsBlock: BlockTest,
  freed: FreedBlocks | undefined,
): SelectedSite[] {
  const bytes = new Float64Array(realm.sites.length);
  const counts = bytes.slice();
  const { site, size, time } = realm.blocks;
  const isSampled = realm.stackMode === 'sampled';
  for (let row = 0; row < site.length; row++) {
    const id = site[row];
    if (id === NO_SITE) continue;
    const weight = isSampled ? blockWeight('sampled', realm.sites[id].stack, size[row]) : 1;
    freed?.addLive(id, size[row], weight);
    if (!keepsBlock(size[row], time[row])) continue;
    bytes[id] += weight * size[row];
    counts[id] += weight;
  }
  if (freed) for (const row of rows) freed.judge(row.id, row.site);
  return rows
    .filter((row) => counts[row.id] > 0 || (freed && freed.sites[row.id] !== Kept.none))
    .map((row) => {
      if (counts[row.id] === row.liveCount && bytes[row.id] === row.liveBytes) return row;
      const narrowed = new SelectedSite(realm, row.id, row.site);
      narrowed.liveBytes = asInteger(bytes[row.id]);
      narrowed.liveCount = asInteger(counts[row.id]);
      return narrowed;
    });
}

/** The same number. One whole number held as a float would make the engine convert that figure in every row and group. */
function asInteger(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}
