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
  if (keepsBlock) {
    const onlySizes = !range && numberTerms.every((term) => term.field === 'size');
    sites = withKeptBlocks(realm, sites, keepsBlock, (site) => onlySizes && freedSuchBlocks(site, keepsBlock));
  }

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
  return { realm, offset, heap, sites, hasSite, totals, hasEverySite, keepsOrigin, keepsBlock };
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

/** Counts the rows' live blocks again. A row with none left goes, unless `staysEmpty` says otherwise. */
function withKeptBlocks(
  realm: Realm,
  rows: SelectedSite[],
  keepsBlock: BlockTest,
  staysEmpty: (site: Site) => boolean,
): SelectedSite[] {
  const bytes = new Float64Array(realm.sites.length);
  const counts = bytes.slice();
  const { site, size, time } = realm.blocks;
  const isSampled = realm.stackMode === 'sampled';
  for (let row = 0; row < site.length; row++) {
    const id = site[row];
    if (id === NO_SITE || !keepsBlock(size[row], time[row])) continue;
    const weight = isSampled ? blockWeight('sampled', realm.sites[id].stack, size[row]) : 1;
    bytes[id] += weight * size[row];
    counts[id] += weight;
  }
  return rows
    .filter((row) => counts[row.id] > 0 || staysEmpty(row.site))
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

/** So that `size>1MB` finds a spike that is over. Of freed blocks only the mean size and the buckets are known. */
function freedSuchBlocks(site: Site, keepsBlock: BlockTest): boolean {
  if (site.freeCount === 0) return false;
  if (keepsBlock((site.totalBytes - site.liveBytes) / site.freeCount, 0)) return true;
  return site.sizes.some(
    (count, bucket) => count > 0 && keepsBlock(Math.floor(2 ** (bucket - 1)) + 1, 0) && keepsBlock(2 ** bucket, 0),
  );
}
