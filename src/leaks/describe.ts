// The only place that makes sentences about leaks. They say what was seen, not what it means.

import { isEstimate } from '../analysis/figures.ts';
import { about, formatBlocks, formatBytes, formatCount, formatFigure, plural } from '../analysis/format.ts';
import { describeHugeBlocks } from '../analysis/huge-blocks.ts';
import type { Selection } from '../analysis/select.ts';
import { LIBRARY_TITLE, placeOf, titleOf, workerLineOf } from '../analysis/titles.ts';
import { isCallName, typeName } from '../analysis/type-name.ts';
import { fileName, formatFrame, formatLocation } from '../symbols/format-frame.ts';
import { kindOfPath } from '../symbols/frame-kinds.ts';
import { isMinified } from '../symbols/script-kinds.ts';
import { MIN_REPEATS, NO_STACK, type Note, type Pooled, type Realm } from '../trace/trace.ts';
import { describePinned, describeShare, pinsBesideAllClear, sizeOf } from './describe-pins.ts';
import type { SinceEdit } from './edits.ts';
import { callsOf } from './evidence/history.ts';
import { hasNoCaller } from './evidence/lines.ts';
import { countOf, type Objects, sum } from './evidence/objects.ts';
import { hasAnswer } from './evidence/steps.ts';
import type { Workers } from './evidence/workers.ts';
import { MIN_CALLS } from './rules/growth.ts';
import { countPerRound } from './rules/pooled.ts';
import type { SuspectKind } from './rules/rule.ts';
import { staticHolderOf } from './static-holder.ts';
import { classifyGrowth, findSuspects, judgementOf, type Suspect } from './suspects.ts';

const MAX_POOLED_TYPES = 2;

const SENTENCES: Record<SuspectKind, (suspect: Suspect) => string> = {
  lost: (suspect) =>
    `Leak: ${placeOfLines(suspect)} lost ${amount(suspect)}. Nothing refers to ${them(suspect)}${advice(suspect)}.`,
  leftover: (suspect) => {
    const { perRound: { count = 0, bytes = 0 } = {}, growth, owner, counted } = suspect;
    const size = about(isEstimate(suspect, 'liveBytes')) + formatBytes(bytes);
    const hasType = count > 0 && counted?.type && !counted.isTypeCall;
    const what = hasType
      ? `${about(isGuess(suspect) || !Number.isInteger(count))}${count} ${counted.type}, ${size},`
      : size;
    const where = owner ? `, inside ${describeOwner(owner)}` : heldBy(suspect);
    const rounds = `${growth.leftovers?.lastCount ? 'The last ' : ''}${growth.leftovers?.roundCount} of ${plural(suspect.roundCount, 'round')}`;
    return `Each round leaves ${what} from ${placeOfLine(suspect)}${where}. ${rounds}${learnedAdvice(suspect)}.`;
  },
  'piling-up': (suspect) => {
    const place = placeOfLine(suspect);
    if (suspect.rule === 'only-in-table') {
      const table = `Only the library's own table has ${them(suspect)}${advice(suspect)}`;
      return `Likely leak: ${place} dropped at least ${amount(suspect)}. ${table}.`;
    }
    // The app's own list may be meant to keep them. A library's table is not.
    const isListed = suspect.accused.some(({ listed }) => listed);
    // More may lie in the library's pool, where they take no block.
    const bound = isListed ? 'at least ' : '';
    return `Likely leak: ${place} has made ${bound}${amount(suspect)}${heldBy(suspect) || ', and their number keeps rising'}${isListed ? advice(suspect) : ''}.`;
  },
  finalizer: (suspect) =>
    `Left to finalizers: ${placeOfLine(suspect)} dropped ${amount(suspect)}. ` +
    `Only the garbage collector frees ${them(suspect)}, late or never${advice(suspect)}.`,
  growing: (suspect) => {
    const { owner, counted, location, grownBytes, growth } = suspect;
    const place = placeOfLine(suspect);
    const grown = about(isEstimate(suspect, 'liveBytes')) + formatBytes(grownBytes);
    const isCounted =
      !suspect.isEstimated && suspect.sites.every(({ site }) => site.callCount > 0 || site.allocCount === 0);
    const calls = isCounted && growth.histories.length === 1 ? `, over ${plural(growth.calls, 'call')}` : '';
    if (owner) return `Growing: ${place} has added ${grown} to ${describeOwner(owner)}${calls}.`;
    const held = counted ? amount(suspect) : formatBlocks(suspect, 'liveBytes', 'liveCount');
    return `Growing: ${place} has kept ${held}${calls}.${location ? '' : ' Exact stacks would show where.'}`;
  },
};

export function describeSuspect(suspect: Suspect): string {
  const caveat = isLineGuess(suspect) ? ' Their stacks were estimated: exact stacks would settle the line.' : '';
  if (suspect.workers) return describeWorkers(suspect, suspect.workers);
  if (suspect.pinned && suspect.isForPins) return describePinned(suspect.pinned) + mapNote(suspect);
  if (suspect.pooled) return describePooled(suspect, suspect.pooled);
  if (suspect.sinceEdit?.isClear) return describeFix(suspect, suspect.sinceEdit);
  const [{ realm, site }] = suspect.sites;
  const inWorker = workerLineOf(realm, site.stack);
  const through = inWorker ? ` The worker allocates in ${formatFrame(inWorker, { short: true })}.` : '';
  return (
    SENTENCES[suspect.kind ?? 'growing'](suspect) +
    pinnedShare(suspect) +
    insideModule(suspect) +
    through +
    caveat +
    editNote(suspect) +
    mapNote(suspect)
  );
}

/** The size of objects, and that of a round, include what they pin. That of bare growth does not. */
function pinnedShare({ pinned, kind, counted }: Suspect): string {
  if (!pinned) return '';
  const size = sizeOf(pinned);
  if (kind === 'leftover') return describeShare(pinned, `In all, ${size}`);
  return describeShare(pinned, kind === 'growing' || !counted ? `Another ${size}` : `${size} of that`);
}

function describeWorkers({ kind }: Suspect, { realms }: Workers): string {
  const [first] = realms;
  const bytes = sum(
    realms.flatMap(({ heaps }) => heaps.map((heap) => (heap.collectedAt === undefined ? heap.memoryBytes : 0))),
  );
  const place = placeOf(first, first.createdStack ?? NO_STACK) ?? 'one line';
  const start =
    kind === 'leftover' ? `Each round leaves a worker from ${place}:` : `Likely leak: ${place} starts workers, and`;
  return `${start} ${formatCount(realms.length)} are still running, with ${formatBytes(bytes)} of linear memory. End each, or reuse one.`;
}

function describePooled(suspect: Suspect, all: Pooled[]): string {
  const amounts = all.slice(0, MAX_POOLED_TYPES).map((pooled) => {
    const { type, maker, byRound } = pooled;
    const count = countPerRound(pooled);
    const what = type ? `${count} ${type}` : plural(count, 'object') + (maker ? ` from ${maker}()` : '');
    return about(byRound.slice(0, -1).some((each) => each !== count)) + what;
  });
  const { byRound } = all[0];
  return (
    `Each round leaves ${amounts.join(' and ')} in the library's table, inside a pool that ${placeOfLine(suspect)} ` +
    `allocated. ${byRound.filter(Boolean).length} of ${plural(byRound.length, 'round')}.`
  );
}

function insideModule(suspect: Suspect): string {
  const { accused } = suspect;
  if (2 * countOf(accused.filter(({ inCycle }) => inCycle)) > countOf(accused)) {
    return ` ${them(suspect) === 'it' ? 'It' : 'Each'} is in a cycle of pointers.`;
  }
  const name = accused.length === 0 && staticHolderOf(suspect);
  return name ? ` The static \`${name}\` leads to those blocks.` : '';
}

function describeFix(suspect: Suspect, since: SinceEdit): string {
  const left = suspect.kind === 'finalizer' || suspect.counted;
  const what = left ? amount(suspect) : formatBlocks(suspect, 'liveBytes', 'liveCount');
  return `Nothing new was lost since ${editOf(since)}. Before that, ${placeOfLine(suspect)} left ${what}.`;
}

function editNote({ sinceEdit: since }: Suspect): string {
  if (!since) return '';
  if (since.count === 0) return since.hasRun ? '' : ` That was before ${editOf(since)}: try it again.`;
  return ` Since ${editOf(since)}, the line has left ${formatBytes(since.bytes)} in ${plural(since.count, 'block')}.`;
}

function editOf({ file, isReload }: SinceEdit): string {
  return file ? `${fileName(file)} changed` : `the last ${isReload ? 'reload' : 'edit'}`;
}

function mapNote({ location }: Suspect): string {
  const needsMap = location && isMinified(location) && !kindOfPath(location.file ?? '');
  return needsMap ? ' That script is minified: a source map is needed to name your line.' : '';
}

/** The answer about leaks, in a sentence or two. */
export function verdict(selection: Selection): string {
  const [first, ...rest] = findSuspects(selection);
  const others = rest.filter(({ sinceEdit }) => !sinceEdit?.isClear);
  const more = `${plural(others.length, 'other line')} ${others.length > 1 ? 'are' : 'is'} suspect too.`;
  const sentences = first
    ? [describeSuspect(first), others.length > 0 && more]
    : [allClear(selection), pinsBesideAllClear(selection)];
  return [...sentences, offersRounds(selection) && roundsOffer(selection)].filter(Boolean).join(' ');
}

/** Whether the verdict cannot tell a leak from data, and rounds could. */
function offersRounds(selection: Selection): boolean {
  const { rounds, inputs } = judgementOf(selection.trace).evidence;
  const lines = classifyGrowth(selection);
  if (hasAnswer(rounds) || lines.length === 0 || lines[0].sinceEdit?.isClear) return false;
  if (lines[0].kind) return lines[0].kind === 'piling-up' || lines[0].kind === 'growing';
  // In a page that is being used, a pool or a cache may be hiding what each action leaves.
  return rounds.bounds.size > 0 || inputs.count >= MIN_REPEATS || isTooShortToJudge(selection);
}

function roundsOffer({ trace }: Selection): string {
  const { rounds } = judgementOf(trace).evidence;
  if (rounds.bounds.size > 0) return `That was round ${rounds.count + 1}. There is an answer after ${MIN_REPEATS}.`;
  return `Leak or data? Do something, undo it, and press Round or call round(), ${MIN_REPEATS} times.`;
}

/** Whether blocks are live, and no work was repeated often enough to show what they are. */
export function isTooShortToJudge(selection: Selection): boolean {
  const { rounds } = judgementOf(selection.trace).evidence;
  const hasRepeats = ({ stackMode, totals, sites }: Realm): boolean =>
    stackMode === 'sampled' ? totals.allocCount >= MIN_CALLS : sites.some((site) => callsOf(site) >= MIN_CALLS);
  // A scan of a running program needs no repeats.
  const isJudged = (realm: Realm): boolean =>
    hasRepeats(realm) || (realm.scan?.evidence === 'snapshot' && !realm.scan.atExit);
  if (selection.totals.liveCount === 0 || hasAnswer(rounds)) return false;
  return !selection.realms.some(({ realm }) => isJudged(realm)) && findSuspects(selection).length === 0;
}

/** It says what it covers, and names the line that kept the most. */
function allClear(selection: Selection): string {
  const { totals, query, narrowed, trace } = selection;
  const { rounds } = judgementOf(trace).evidence;
  const lines = classifyGrowth(selection);
  if (totals.liveCount === 0 && query.range && !query.filter?.terms.length) {
    return 'No suspect: nothing that was allocated in this range is still live.';
  }
  if (totals.allocCount + totals.liveCount === 0) return narrowed ? 'Nothing matches.' : 'No allocation was seen.';
  if (hasAnswer(rounds)) return `Nothing is left from ${plural(rounds.count, 'round')}${exception(lines)}.`;
  if (totals.liveCount === 0) return 'No suspect: no block is live.';
  const live = formatBlocks(totals, 'liveBytes', 'liveCount');
  const huge = describeHugeBlocks(selection);
  if (isTooShortToJudge(selection)) return `Too early to tell whether ${live} is a leak.${huge ? ` ${huge}` : ''}`;
  const slight = lines.some(({ trend }) => trend === 'growing') ? ' by more than a few hundred bytes' : '';
  const largest = most(lines, ({ liveBytes }) => liveBytes);
  const keeper =
    largest?.location && `The most, ${formatFigure(largest, 'liveBytes')}, is from ${placeOfLine(largest)}.`;
  return [`No suspect: ${live} is live, and no line keeps growing${slight}.`, huge ?? keeper].filter(Boolean).join(' ');
}

/** What stayed from only a few rounds. */
function exception(lines: Suspect[]): string {
  const kept = lines.filter(({ growth }) => growth.leftovers?.bytes);
  const line = most(kept, ({ growth }) => growth.leftovers?.bytes ?? 0);
  if (!line?.growth.leftovers) return '';
  const { bytes, roundCount } = line.growth.leftovers;
  const others = kept.length > 1 ? `, and less from ${plural(kept.length - 1, 'other line')}` : '';
  const size = about(isEstimate(line, 'liveBytes')) + formatBytes(bytes);
  return `, except ${size} that ${placeOfLine(line)} kept in ${roundCount} of them${others}`;
}

function most(lines: Suspect[], measure: (line: Suspect) => number): Suspect | undefined {
  return lines.reduce((best, line) => (measure(line) > measure(best) ? line : best), lines[0]);
}

export function describeUndecided(line: Suspect): Note {
  const text = `${placeOfLine(line)} has ever more unfreed objects, and no scan could tell if anything holds them.`;
  return { code: 'undecided', text };
}

/** `300 Mat`, or `300 objects from db.prepare()` where only the call that made them is known. */
export function describeObjects(suspect: Suspect): string | undefined {
  if (!suspect.counted) return undefined;
  const { type, isTypeCall, count } = suspect.counted;
  if (type && !isTypeCall) return `${about(isGuess(suspect))}${formatCount(count)} ${type}`;
  return about(isGuess(suspect)) + plural(count, 'object') + (type ? ` from ${type}()` : '');
}

/** Whether the count of its objects may be off. */
export function isGuess(suspect: Suspect): boolean {
  return suspect.isEstimated || suspect.pooled !== undefined || suspect.counted?.isExact === false;
}

/** `` `history` (an Array) `` */
function describeHolder({ holder, holderType }: Pick<Objects, 'holder' | 'holderType'>): string | undefined {
  const type = holderType && `${/^(?:[AEIO]|U(?!int))/i.test(holderType) ? 'an' : 'a'} ${holderType}`;
  return holder ? `\`${holder}\`${type ? ` (${type})` : ''}` : type;
}

function heldBy(suspect: Suspect): string {
  const holder = suspect.timer ?? describeHolder(suspect);
  return holder ? `, and ${holder} holds ${suspect.holdsAll ? 'them all' : 'most of them'}` : '';
}

function describeOwner({ row: { realm, site }, type: className, holder }: Objects): string {
  const type = typeName(realm, site.stack, className);
  if (type && !isCallName(realm, site.stack, className)) return `one ${type}`;
  return holder ? `\`${holder}\`` : `one object${type ? ` from ${type}()` : ''}`;
}

function amount(suspect: Suspect): string {
  const objects = describeObjects(suspect);
  if (!objects) return formatBlocks(suspect, 'finalizedBytes', 'finalizedCount');
  const pinned = suspect.kind === 'growing' ? undefined : suspect.pinned;
  const bytes = (suspect.retainedBytes ?? suspect.liveBytes) + (pinned?.bytes ?? 0);
  return `${objects}, ${about(isGuess(suspect) || Boolean(pinned?.bytes && pinned.isEstimate))}${formatBytes(bytes)}`;
}

function them({ counted }: Suspect): string {
  return counted?.count === 1 ? 'it' : 'them';
}

/** The end of a sentence about dropped objects, or one more, without its full stop. */
function advice(suspect: Suspect): string {
  const { advice } = suspect;
  switch (advice?.kind) {
    case 'method':
      return `; call .${advice.method}()`;
    case 'released':
      return `. .${advice.method}() was called, and did not free ${them(suspect)}`;
    case 'owner':
      return `. They belonged to ${about(true)}${formatCount(advice.count)} ${advice.owner.type} that were dropped: call .${advice.owner.release}() on those`;
    case 'learned':
      return `. ${advice.call}() freed others of this kind`;
    case 'inside':
      return `. The leak is inside ${advice.package}, at ${formatFrame(advice.frame, { short: true })}, unless it has a clean-up call that was missed`;
    case 'indirect':
      return `; look for the library's way to release what ${advice.call}() returns`;
    default:
      return '';
  }
}

/** Objects that are still in some list or world are often released by a call on that. */
function learnedAdvice(suspect: Suspect): string {
  return suspect.accused.length > 0 && suspect.advice?.kind === 'learned' ? advice(suspect) : '';
}

function isLineGuess({ accused }: Suspect): boolean {
  return accused.length > 0 && accused.every(({ row }) => row.site.estimated);
}

function placeOfLines({ members: [first, ...others] }: Suspect): string {
  return placeOfLine(first) + (others.length > 0 ? ` and ${plural(others.length, 'other line')}` : '');
}

function placeOfLine(suspect: Suspect): string {
  const { location, label, sites } = suspect;
  if (!location) return label ?? 'the heap';
  if (location.kind === 'allocator' || sites.every(hasNoCaller)) return 'a caller that was not recorded';
  if (suspect.title === LIBRARY_TITLE && location.file)
    return `library code (${formatLocation(location, { short: true })})`;
  const [{ realm, site }] = sites;
  const isTitle = location.frame === titleOf(realm, site.stack).location?.frame;
  const place = (isTitle && placeOf(realm, site.stack)) || formatFrame(location, { short: true });
  return isLineGuess(suspect) ? `some line, perhaps ${place},` : place;
}
