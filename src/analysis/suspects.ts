import { formatFrame } from '../symbols/format-frame.ts';
import { NO_STACK, type Realm } from '../trace/trace.ts';
import type { Figures } from './figures.ts';
import { formatBlocks, formatFigure, plural } from './format.ts';
import { groupSitesAs } from './groups.ts';
import { realmRetention, siteRetention } from './retention.ts';
import type { Selection } from './select.ts';
import { type RealmSelection, SelectedSite } from './select-realm.ts';
import { holdsOrLeftBlocks, Suspect } from './suspect.ts';
import { NO_STACK_TITLE } from './titles.ts';
import { callsOf, clocksOf, MIN_ROUNDS, type Trend } from './trend.ts';

export type { Suspect, Trend };

const classified = new WeakMap<Selection, Suspect[]>();

/** Every line that holds blocks or left them to a finalizer: those that grow first, by how much, then the largest. */
export function classifyGrowth(selection: Selection): Suspect[] {
  const lines = classified.get(selection) ?? ranked(selection.realms.flatMap(classifyRealm));
  classified.set(selection, lines);
  return lines;
}

/** The lines that keep growing, the likeliest leak first. */
export function findSuspects(selection: Selection): Suspect[] {
  return classifyGrowth(selection).filter(isGrowing);
}

/** Whether blocks are live, and no work was repeated often enough to show what they are. */
export function isTooShortToJudge(selection: Selection): boolean {
  const hasRepeats = ({ stackMode, totals, sites }: Realm): boolean =>
    stackMode === 'sampled' ? totals.allocCount >= MIN_ROUNDS : sites.some((site) => callsOf(site) >= MIN_ROUNDS);
  if (selection.totals.liveCount === 0 || selection.realms.some(({ realm }) => hasRepeats(realm))) return false;
  return findSuspects(selection).length === 0;
}

/** The sentence that the panel and the report lead with. */
export function verdict(selection: Selection, suspects: Suspect[] = findSuspects(selection)): string {
  const { allocCount, liveCount } = selection.totals;
  if (suspects.length > 0) {
    const others =
      suspects.length > 1
        ? ` ${plural(suspects.length - 1, 'other line')} ${suspects.length > 2 ? 'are' : 'is'} suspect too.`
        : '';
    return `Likely leak: ${describeSuspect(suspects[0])}.${others}`;
  }
  if (allocCount + liveCount === 0) return selection.narrowed ? 'Nothing matches.' : 'No allocation was seen.';
  if (liveCount === 0) return 'No suspect: no block is live.';
  const live = describeLive(selection.totals);
  if (isTooShortToJudge(selection)) {
    return `Too early to tell whether ${live} is a leak: repeat the work at least ${2 * MIN_ROUNDS} times.`;
  }
  return `No suspect: nothing keeps growing. What is live, ${live}, is set-up or has levelled off.`;
}

function ranked(lines: Suspect[]): Suspect[] {
  const withTrend = (wanted: Trend): Suspect[] => lines.filter(({ trend }) => trend === wanted);
  const byLiveBytes = (a: Suspect, b: Suspect): number => b.liveBytes - a.liveBytes;
  return withTrend('growing')
    .sort((a, b) => b.grownBytes - a.grownBytes)
    .concat(withTrend('levelled-off').sort(byLiveBytes), withTrend('set-up').sort(byLiveBytes));
}

function describeSuspect(suspect: Suspect): string {
  const { location, label, finalizedBytes, liveBytes } = suspect;
  const name = location ? formatFrame(location, { short: true }) : (label ?? 'the heap');
  const finding =
    finalizedBytes > liveBytes
      ? `left ${formatFigure(suspect, 'finalizedBytes')} for finalizers to free`
      : `keeps growing and holds ${describeLive(suspect)}`;
  return `${name} ${finding}${location ? '' : '. Exact stacks would show where'}`;
}

function describeLive(figures: Figures): string {
  return formatBlocks(figures, 'liveBytes', 'liveCount');
}

function classifyRealm(part: RealmSelection): Suspect[] {
  const { realm } = part;
  const clocks = clocksOf(realm);
  const retentionOf = siteRetention(realm);
  const lines = groupSitesAs(Suspect, { realms: [part] }, 'title').filter(holdsOrLeftBlocks);
  for (const line of lines) line.judge(retentionOf, clocks);
  const whole = lines.some(isGrowing) ? undefined : unsampledWhole(part);
  whole?.judge(() => realmRetention(realm), clocks);
  return whole && isGrowing(whole) ? [whole, ...lines] : lines;
}

function isGrowing({ trend }: Suspect): boolean {
  return trend === 'growing';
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
