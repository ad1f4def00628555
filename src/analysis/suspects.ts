import { type Bytes, NO_SITE, type Realm } from '../trace/trace.ts';
import { describeSuspect } from './describe-suspect.ts';
import { formatBlocks, formatBytes, plural } from './format.ts';
import { judgeLines, MIN_GROWTH } from './judge-lines.ts';
import type { Selection } from './select.ts';
import { SUSPECT_KINDS, type Suspect, type SuspectKind } from './suspect.ts';
import { placeOf } from './titles.ts';
import { callsOf, MIN_ROUNDS, type Trend } from './trend.ts';

export type { Suspect, SuspectKind, Trend };

const STANDINGS = [...SUSPECT_KINDS, 'levelled-off', 'set-up'];
const HUGE_BLOCK: Bytes = 1e6;
const MOST_HUGE_BLOCKS = 10;

const classified = new WeakMap<Selection, Suspect[]>();

/** Every line that holds blocks or left them to a finalizer: the suspects first, by kind, then the largest. */
export function classifyGrowth(selection: Selection): Suspect[] {
  const lines = classified.get(selection) ?? ranked(selection.realms.map((part) => judgeLines(selection.trace, part)));
  classified.set(selection, lines);
  return lines;
}

/** The likeliest leak first. */
export function findSuspects(selection: Selection): Suspect[] {
  const lines = classifyGrowth(selection);
  return lines.slice(0, lines.findLastIndex(({ kind }) => kind !== undefined) + 1);
}

/** Whether blocks are live, and no work was repeated often enough to show what they are. */
export function isTooShortToJudge(selection: Selection): boolean {
  const hasRepeats = ({ stackMode, totals, sites }: Realm): boolean =>
    stackMode === 'sampled' ? totals.allocCount >= MIN_ROUNDS : sites.some((site) => callsOf(site) >= MIN_ROUNDS);
  // A scan of a running program needs no repeats.
  const isJudged = (realm: Realm): boolean =>
    hasRepeats(realm) || (realm.scan?.evidence === 'snapshot' && !realm.scan.atExit);
  if (selection.totals.liveCount === 0 || selection.realms.some(({ realm }) => isJudged(realm))) return false;
  return findSuspects(selection).length === 0;
}

/** The answer about leaks, in a sentence or two. */
export function verdict(selection: Selection, suspects: Suspect[] = findSuspects(selection)): string {
  const { allocCount, liveCount } = selection.totals;
  if (suspects.length > 0) {
    const others = `${plural(suspects.length - 1, 'other line')} ${suspects.length > 2 ? 'are' : 'is'} suspect too.`;
    return describeSuspect(suspects[0]) + (suspects.length > 1 ? ` ${others}` : '');
  }
  if (allocCount + liveCount === 0) return selection.narrowed ? 'Nothing matches.' : 'No allocation was seen.';
  if (liveCount === 0) return 'No suspect: no block is live.';
  return [calmVerdict(selection), describeHugeBlocks(selection)].filter(Boolean).join(' ');
}

function calmVerdict(selection: Selection): string {
  const live = formatBlocks(selection.totals, 'liveBytes', 'liveCount');
  if (isTooShortToJudge(selection)) {
    return `Too early to tell whether ${live} is a leak: repeat the work at least ${2 * MIN_ROUNDS} times.`;
  }
  const slight = classifyGrowth(selection).filter(({ trend }) => trend === 'growing');
  const most = slight.every(({ grownBytes }) => grownBytes < MIN_GROWTH) ? 'a few hundred bytes' : '1% of the heap';
  if (slight.length > 0) return `No suspect: ${live} is live, and no line has grown by more than ${most}.`;
  return `No suspect: nothing keeps growing. What is live, ${live}, is set-up or has levelled off.`;
}

/** A few forgotten buffers make no trend, and may be all that matters. */
function describeHugeBlocks(selection: Selection): string | undefined {
  const huge: { size: Bytes; place?: string }[] = [];
  for (const { realm, hasSite, keepsBlock } of selection.totals.liveBytes < HUGE_BLOCK ? [] : selection.realms) {
    const { size, site, time } = realm.blocks;
    for (let row = 0; row < size.length; row++) {
      if (size[row] < HUGE_BLOCK || site[row] === NO_SITE || !hasSite[site[row]]) continue;
      if (keepsBlock?.(size[row], time[row]) !== false)
        huge.push({ size: size[row], place: placeOf(realm, realm.sites[site[row]].stack) });
    }
  }
  const few = huge.sort((a, b) => b.size - a.size).slice(0, MOST_HUGE_BLOCKS);
  const bytes = few.reduce((sum, { size }) => sum + size, 0);
  if (2 * bytes <= selection.totals.liveBytes) return undefined;
  const [{ place }] = few;
  const from = place && `, ${few.every((block) => block.place === place) ? '' : 'the largest '}from ${place}`;
  return `Most of it, ${formatBytes(bytes)}, is in ${plural(few.length, 'huge block')}${from ?? ''}.`;
}

/** Packs each line's standing, bytes and index into one number, since numbers sort several times faster than objects. */
function ranked(parts: Suspect[][]): Suspect[] {
  const lines = ([] as Suspect[]).concat(...parts);
  const mostBytes = Math.floor(Number.MAX_SAFE_INTEGER / (STANDINGS.length * lines.length)) - 1;
  const keys = new Float64Array(lines.length);
  lines.forEach(({ kind, trend, grownBytes, liveBytes }, at) => {
    const standing = STANDINGS.indexOf(kind ?? (trend === 'set-up' ? trend : 'levelled-off'));
    const bytes = Math.max(0, Math.min(mostBytes, Math.round(kind ? grownBytes : liveBytes)));
    keys[at] = (standing * (mostBytes + 1) + mostBytes - bytes) * lines.length + at;
  });
  keys.sort();
  return lines.map((_, rank) => lines[keys[rank] % lines.length]);
}
