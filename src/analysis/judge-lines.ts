// Turns one realm's sites into lines of the user's code, each with a trend and with what its objects prove.

import { type Bytes, NO_STACK, type Site, type SiteId, type Trace } from '../trace/trace.ts';
import type { Accusation, IsRising } from './accuse.ts';
import { accuseLines, isGuess, type ObjectsOf } from './blame.ts';
import { groupSitesAs } from './groups.ts';
import { cachedGrowthReader, growthReader } from './line-growth.ts';
import { realmRetention } from './retention.ts';
import { type RealmSelection, SelectedSite } from './select-realm.ts';
import { countOf, objectsBySite, type SiteObjects } from './site-objects.ts';
import { holdsOrLeftBlocks, Suspect } from './suspect.ts';
import { callersOf, NO_STACK_TITLE, namesAppLine } from './titles.ts';
import { callsOf, MIN_ROUNDS } from './trend.ts';
import { isCallName, typeName } from './type-name.ts';

/** Less growth than this is not worth a user's time, unless a scan shows that it is lost. */
export const MIN_GROWTH: Bytes = 800;
const MIN_SLICE_SHARE = 0.01;
const NO_ACCUSATIONS = new Map<Suspect, Accusation>();

export function judgeLines(trace: Trace, part: RealmSelection): Suspect[] {
  const { realm } = part;
  const [reader, objects] = [cachedGrowthReader(trace, realm), objectsBySite(part)];
  const objectsOf: ObjectsOf = (line) => line.sites.flatMap(({ id }) => objects.get(id) ?? []);
  const isRising: IsRising = (rows) => rows.length > 0 && reader.growthOf(rows).trend === 'growing';

  const titled = groupSitesAs(Suspect, { realms: [part] }, 'title').filter(holdsOrLeftBlocks);
  let { lines, accusations } =
    objects.size > 0 ? accuseLines(titled, objectsOf, isRising) : { lines: titled, accusations: NO_ACCUSATIONS };
  for (const line of lines) line.judge(reader);

  if (accusations.size > 0) {
    const lineOf = new Map(lines.flatMap((line) => line.sites.map(({ id }): [SiteId, Suspect] => [id, line])));
    for (const [line, accusation] of accusations) convict(line, accusation, lineOf);
    lines = lines.filter(holdsOrLeftBlocks);
  }
  // An object's blocks may come from several lines. Where its own line is known, the others are not to blame.
  const knowsFinalized = [...accusations.values()].some(({ objects: some }) =>
    some.some((each) => each.finalizedCount > 0),
  );
  const allObjects = [...objects.values()].flat();
  for (const line of lines) {
    if (line.kind) continue;
    if (!knowsFinalized && line.finalizedCount > 0 && line.sites.some(({ site }) => isLeftToFinalizer(site))) {
      line.kind = 'finalizer';
      line.grownBytes += line.finalizedBytes;
      continue;
    }
    if (line.trend === 'growing' && line.grownBytes >= leastGrowthOf(line)) line.kind = 'growing';
    if (objects.size === 0) continue;
    if (line.kind) line.owner = ownerOf(line, allObjects);
    const wrapped = objectsOf(line).filter((some) => some.wrapped && some.count > 0);
    // A few wrappers among much else do not say what a line holds.
    const calls = line.sites.reduce(
      (most, { site, liveCount }) => Math.max(most, Math.min(site.callCount, liveCount)),
      1,
    );
    if (2 * countOf(wrapped) >= calls) name(line, wrapped);
  }

  const whole = lines.some(({ kind }) => kind) ? undefined : unsampledWhole(part);
  whole?.judge(growthReader(realm, () => realmRetention(realm)));
  if (whole?.trend !== 'growing' || whole.grownBytes < MIN_GROWTH) return lines;
  whole.kind = 'growing';
  return [whole, ...lines];
}

/** Blocks whose callers `auto` did not record are an arbitrary slice of some line's, and a thin one may have any shape. */
function leastGrowthOf({ sites }: Suspect): Bytes {
  const isSlice =
    sites.some(({ site }) => site.estimated) && !sites.some(({ realm, site }) => namesAppLine(realm, site.stack));
  return Math.max(MIN_GROWTH, isSlice ? MIN_SLICE_SHARE * sites[0].realm.totals.liveBytes : 0);
}

/** What the objects retain moves to the line that made them, from the lines that allocated it. */
function convict(line: Suspect, { kind, objects }: Accusation, lineOf: Map<SiteId, Suspect>): void {
  line.kind = kind;
  line.isLineGuess = isGuess(objects);
  const { row } = name(line, objects);
  line.sites = [row, ...line.sites.filter((other) => other !== row)];
  line.retainedBytes = kind === 'finalizer' ? line.finalizedBytes : 0;
  const taken = new Map<SiteId, Bytes>();
  for (const { parts, bytes } of objects) {
    line.retainedBytes += bytes;
    parts.site.forEach((site, at) => {
      const from = lineOf.get(site);
      if (!from || from === line) return;
      from.give(line, parts.bytes[at], parts.blockCount[at]);
      taken.set(site, (taken.get(site) ?? 0) + parts.bytes[at]);
    });
  }
  line.retainedSites = [...taken].flatMap(([id, bytes]) => (2 * bytes > row.realm.sites[id].liveBytes ? id : []));
  line.grownBytes = line.retainedBytes;
  if (kind !== 'piling-up') return;
  const holders = largest(objects, ({ holder, holderType }) => `${holder} ${holderType}`);
  // The newest one is often in a variable as well.
  line.holdsAll = countOf(holders) + 1 >= countOf(objects);
  if (2 * countOf(holders) <= countOf(objects)) return;
  line.holder = holders[0].holder;
  line.holderType = holders[0].holderType;
}

/** Gives the line the commonest type of these objects. Returns the group that has the most of them. */
function name(line: Suspect, objects: SiteObjects[]): SiteObjects {
  // Blocks that a line loses beside its wrappers are parts of the same objects.
  const wrapped = objects.filter((some) => some.wrapped);
  const main = 2 * countOf(wrapped) >= countOf(largest(objects, ({ row }) => `${row.id}`)) ? wrapped : objects;
  const alike = largest(main, ({ type }) => type);
  const sure = isGuess(alike) ? alike : alike.filter(({ row }) => !row.site.estimated);
  const first = sure.reduce((most, some) => (countOf([some]) > countOf([most]) ? some : most));
  const { realm, site } = first.row;
  line.objects = { type: typeName(realm, site.stack, first.type) ?? '', count: countOf(withoutTwins(alike)) };
  line.isTypeCall = isCallName(realm, site.stack, first.type);
  line.release = first.release;
  return first;
}

/** A call that leaves several blocks each time, with no wrapper to count by, has made one object. */
function withoutTwins(objects: SiteObjects[]): SiteObjects[] {
  const seen = new Set<string>();
  return objects.filter(({ wrapped, count, row: { realm, site } }) => {
    if (wrapped || site.estimated) return true;
    const key = [count, site.heap, site.allocCount, ...callersOf(realm, site.stack).map(({ frame }) => frame)].join();
    return count === 1 || (!seen.has(key) && seen.add(key));
  });
}

function largest(objects: SiteObjects[], keyOf: (some: SiteObjects) => string): SiteObjects[] {
  const groups = new Map<string, SiteObjects[]>();
  for (const some of objects) if (!groups.get(keyOf(some))?.push(some)) groups.set(keyOf(some), [some]);
  return [...groups.values()].reduce((most, group) => (countOf(group) > countOf(most) ? group : most));
}

/** The one object that most of a line's blocks are part of. */
function ownerOf(line: Suspect, objects: SiteObjects[]): string | undefined {
  const sites = new Set(line.sites.map(({ id }) => id));
  const shareOf = ({ parts }: SiteObjects): Bytes =>
    parts.bytes.reduce((sum, bytes, at) => (sites.has(parts.site[at]) ? sum + bytes : sum), 0);
  const owner = objects.find((some) => some.count === 1 && 2 * shareOf(some) > line.liveBytes);
  if (!owner) return undefined;
  const { realm, site } = owner.row;
  const type = typeName(realm, site.stack, owner.type);
  if (type && !isCallName(realm, site.stack, owner.type)) return `one ${type}`;
  return owner.holder ? `\`${owner.holder}\`` : `one object${type ? ` from ${type}()` : ''}`;
}

/** For blocks whose wrappers were not seen: finalizers free them, call after call. */
function isLeftToFinalizer(site: Site): boolean {
  const forgotten = site.finalizedCount + site.liveCount;
  return site.finalizedCount >= MIN_ROUNDS && callsOf(site) >= MIN_ROUNDS && forgotten >= site.callCount / 2;
}

/** Sampling misses a leak of a few kilobytes. The realm's own figures still show it, though not where it is. */
function unsampledWhole({ realm, heap, hasEverySite }: RealmSelection): Suspect | undefined {
  if (realm.stackMode !== 'sampled' || !hasEverySite || heap !== undefined) return undefined;
  const id = realm.sites.findIndex((site) => site.stack === NO_STACK);
  if (id < 0) return undefined;
  const row = new SelectedSite(realm, id, { ...realm.sites[id], ...realm.totals });
  row.estimates = 0;
  return new Suspect({ key: '', title: NO_STACK_TITLE }, [row]);
}
