import { formatFrame } from '../symbols/format-frame.ts';
import { isEstimate } from './figures.ts';
import { about, formatBlocks, formatBytes, formatCount, plural } from './format.ts';
import type { Suspect, SuspectKind } from './suspect.ts';
import { placeOf, titleOf } from './titles.ts';

const SENTENCES: Record<SuspectKind, (suspect: Suspect) => string> = {
  lost: (suspect) => {
    const them = suspect.objects?.count === 1 ? 'it' : 'them';
    const advice = suspect.release ? `; call .${suspect.release}()` : '';
    return `Leak: ${placeOfSuspect(suspect)} lost ${amount(suspect)}. Nothing refers to ${them}${advice}.`;
  },
  'piling-up': (suspect) => {
    const holder = describeHolder(suspect);
    const end = holder
      ? `${holder} holds ${suspect.holdsAll ? 'them all' : 'most of them'}`
      : 'their number keeps rising';
    return `Likely leak: ${placeOfSuspect(suspect)} has made ${amount(suspect)}, and ${end}.`;
  },
  finalizer: (suspect) => {
    const advice = suspect.release ? `; call .${suspect.release}()` : '';
    const them = suspect.objects?.count === 1 ? 'it' : 'them';
    return (
      `Left to finalizers: ${placeOfSuspect(suspect)} dropped ${amount(suspect)}. ` +
      `Only the garbage collector frees ${them}, late or never${advice}.`
    );
  },
  growing: (suspect) => {
    const { owner, objects, location, grownBytes, sites } = suspect;
    const place = placeOfSuspect(suspect);
    const grown = about(isEstimate(suspect, 'liveBytes')) + formatBytes(grownBytes);
    if (owner) return `Growing: ${place} added ${grown} to ${owner}. That is data, unless you expect it to stop.`;
    const held = objects ? amount(suspect) : formatBlocks(suspect, 'liveBytes', 'liveCount');
    const start = `Growing: ${place} keeps growing and holds ${held}.`;
    if (!location) return `${start} Exact stacks would show where.`;
    const { scan } = sites[0].realm;
    if (!scan) return start;
    // Without a snapshot, forgotten objects that a library still lists look just like its data.
    const isSure = scan.evidence === 'snapshot';
    return `${start} ${isSure ? 'That is data, unless you expect it to stop.' : 'The scan could not tell if that is data or a leak.'}`;
  },
};

export function describeSuspect(suspect: Suspect): string {
  const caveat = suspect.isLineGuess ? ' Their stacks were estimated: exact stacks would settle the line.' : '';
  return SENTENCES[suspect.kind ?? 'growing'](suspect) + caveat;
}

/** `300 Mat`, or `300 objects from db.prepare()` where only the call that made them is known. */
export function describeObjects({ objects, isTypeCall }: Suspect): string | undefined {
  if (!objects) return undefined;
  if (objects.type && !isTypeCall) return `${formatCount(objects.count)} ${objects.type}`;
  return plural(objects.count, 'object') + (objects.type ? ` from ${objects.type}()` : '');
}

/** `` `history` (an Array) `` */
export function describeHolder({ holder, holderType }: Pick<Suspect, 'holder' | 'holderType'>): string | undefined {
  const type = holderType && `${/^(?:[AEIO]|U(?!int))/i.test(holderType) ? 'an' : 'a'} ${holderType}`;
  return holder ? `\`${holder}\`${type ? ` (${type})` : ''}` : type;
}

function amount(suspect: Suspect): string {
  const objects = describeObjects(suspect);
  const isGuess = isEstimate(suspect, 'liveCount');
  if (!objects) return formatBlocks(suspect, 'finalizedBytes', 'finalizedCount');
  return `${about(isGuess)}${objects}, ${about(isGuess)}${formatBytes(suspect.retainedBytes ?? suspect.liveBytes)}`;
}

function placeOfSuspect({ location, label, isLineGuess, sites: [{ realm, site }] }: Suspect): string {
  if (!location) return label ?? 'the heap';
  const isTitle = location.frame === titleOf(realm, site.stack).location?.frame;
  const place = (isTitle && placeOf(realm, site.stack)) || formatFrame(location, { short: true });
  return isLineGuess ? `some line, perhaps ${place},` : place;
}
