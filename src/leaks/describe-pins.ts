// The sentences about JavaScript that a module keeps alive, for describe.ts.

import { about, formatBytes, formatCount, plural } from '../analysis/format.ts';
import type { Selection } from '../analysis/select.ts';
import { placeOf } from '../analysis/titles.ts';
import type { PinGroup, Realm } from '../trace/trace.ts';
import { pinsOf } from './evidence/pins.ts';
import type { PinnedSum } from './pinned-sum.ts';

/** An all-clear names what is pinned from this size on. */
const WORTH_NAMING = 1e6;

/** For a suspect that a rule about pins has decided. */
export function describePinned(pinned: PinnedSum): string {
  const { lead, count, bytes, perRound, isEstimate } = pinned;
  const { group, rise } = lead;
  const advice = { slot: ' Free each slot, as with removeFunction().', file: ' Delete each, as with FS.unlink().' };
  const end = (advice as Record<string, string>)[group.kind] ?? '';
  if (perRound && rise?.rounds) {
    const { gainCount, count: roundCount, isEstimate: isInferred } = rise.rounds;
    const each = about(isInferred || !Number.isInteger(perRound.count)) + entries(group, perRound.count);
    const size =
      bytes === undefined
        ? ''
        : `, which ${perRound.count === 1 ? 'pins' : 'pin'} ${about(isEstimate || isInferred)}${formatBytes(perRound.bytes)} of JavaScript`;
    const total = `That makes ${formatCount(count)}${bytes === undefined ? '' : ` and ${sizeOf(pinned)}`} so far.`;
    return `Each round leaves ${each}${origin(pinned)} ${where(group, "the module's")}${size}. ${gainCount} of ${plural(roundCount, 'round')}. ${total}${end}`;
  }
  const size = bytes === undefined ? '' : ` They pin ${sizeOf(pinned)} of JavaScript.`;
  return `Likely leak: the module holds ${entries(group, count)}${origin(pinned)} ${where(group)}, and their number keeps rising.${size}${end}`;
}

/** For a suspect whose size includes them. */
export function describeShare(pinned: PinnedSum, size: string): string {
  const { lead, count, bytes } = pinned;
  const held = `${entries(lead.group, count)}${origin(pinned)} ${where(lead.group)}`;
  return bytes ? ` ${size} is JavaScript that the module keeps alive: ${held}.` : ` The module also holds ${held}.`;
}

/** For a row of a table, whose figures are those of blocks. */
export function describePinnedBriefly(pinned: PinnedSum): string {
  const held = entries(pinned.lead.group, pinned.count);
  return pinned.bytes === undefined ? `pins ${held}` : `pins ${sizeOf(pinned)} of JavaScript: ${held}`;
}

/** What an all-clear does not cover, or the most that it does. */
export function pinsBesideAllClear({ realms }: Selection): string | undefined {
  if (realms.some(({ realm }) => arePinsUnseen(realm))) return 'JavaScript that a module keeps alive was not measured.';
  const groups = realms.flatMap(({ realm }) => pinsOf(realm).map((group) => ({ realm, group })));
  const [{ realm, group } = {}] = groups.sort((a, b) => (b.group.bytes ?? 0) - (a.group.bytes ?? 0));
  if (!group?.bytes || group.bytes < WORTH_NAMING) return undefined;
  const size = about(realm?.scan?.evidence !== 'snapshot') + formatBytes(group.bytes);
  return `The module holds ${entries(group, group.count)} ${where(group)}, ${size} of JavaScript, which was not seen to grow.`;
}

export function arePinsUnseen({ scan, modules, totals }: Realm): boolean {
  const mayPin = totals.liveCount > 0 && modules.some((module) => module.callsJavaScript && module.instanceCount > 0);
  return mayPin && scan?.pinnedBytes === undefined && !scan?.neededNoSnapshot;
}

export function sizeOf({ bytes = 0, isEstimate }: PinnedSum): string {
  return about(isEstimate) + formatBytes(bytes);
}

function entries({ kind, type, isFunction }: PinGroup, count: number): string {
  const amount = Number.isInteger(count) ? formatCount(count) : count;
  const noun = kind === 'file' ? 'file' : isFunction ? 'callback' : 'object';
  return type ? `${amount} ${type}` : `${amount} ${noun}${count === 1 ? '' : 's'}`;
}

function origin({ lead: { realm, stack } }: PinnedSum): string {
  const place = placeOf(realm, stack);
  return place ? ` from ${place}` : '';
}

function where({ kind, holder, isOpen }: PinGroup, its = 'its'): string {
  // A minified name tells nothing.
  const name = holder && (kind === 'file' || holder.length > 2) ? `\`${holder}\`` : '';
  if (kind === 'slot') return `in ${its} function table`;
  if (kind === 'file') return `${isOpen ? 'open ' : ''}in ${its} file system${name && `, under ${name}`}`;
  return `among ${its} ${kind === 'handle' ? 'handles' : 'host functions'}${name && ` (${name})`}`;
}
