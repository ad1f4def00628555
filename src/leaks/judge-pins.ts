// Gives pinned JavaScript to the line that it belongs to, which may hold no block at all.

import { Group } from '../analysis/groups.ts';
import { SelectedSite } from '../analysis/select-realm.ts';
import { titleOf } from '../analysis/titles.ts';
import { NO_SITE, NO_STACK, type PinKind, type Site } from '../trace/trace.ts';
import { countObjects } from './count.ts';
import type { Evidence } from './evidence/evidence.ts';
import { groupBy, sum } from './evidence/objects.ts';
import { type Pinned, pinsOf } from './evidence/pins.ts';
import { Growth } from './rules/growth.ts';
import { examine, isOneForEach, PIN_RULES } from './rules/pinned.ts';
import type { Policy } from './rules/rule.ts';
import type { Ruling } from './ruling.ts';

/** For a suspect that has no line. */
const TITLES: Record<PinKind, string> = {
  slot: '(table slots)',
  handle: '(JavaScript values)',
  'host-function': '(host functions)',
  file: '(files)',
};

const NO_BLOCKS: Omit<Site, 'stack'> = {
  ...{ heap: 0, allocCount: 0, freeCount: 0, totalBytes: 0, liveCount: 0, liveBytes: 0, peakBytes: 0, bytesAtPeak: 0 },
  ...{
    countAtPeak: 0,
    callCount: 0,
    temporaryCount: 0,
    finalizedCount: 0,
    finalizedBytes: 0,
    lifespans: [],
    sizes: [],
  },
};

export function withPins(rulings: Ruling[], evidence: Evidence, policy: Policy): Ruling[] {
  const all = evidence.realms.flatMap(({ realm }) => pinsOf(realm).map((group) => examine(realm, group, evidence)));
  const suspects = all.length > 0 ? rulings.filter(({ rule, workers }) => rule && !workers) : [];
  const rising: Pinned[] = [];
  for (const pinned of all) {
    const owner = ownerOf(pinned, suspects);
    if (owner) owner.pins = [...(owner.pins ?? []), pinned];
    // What a test still holds may be for the next one, unless its rounds say otherwise.
    else if (!shareOut(pinned, suspects) && (policy.endOfTest ? pinned.rise?.rounds : pinned.rise)) rising.push(pinned);
  }
  const added: Ruling[] = [];
  for (const [key, pins] of groupBy(rising, keyOf)) {
    const [{ realm, stack, group }] = pins;
    const { title, location } = titleOf(realm, stack);
    const same = location && rulings.find(({ line }) => keyOfLine(line) === key);
    const row = new SelectedSite(realm, NO_SITE, { ...NO_BLOCKS, stack });
    const line = same?.line ?? new Group({ key, title: location ? title : TITLES[group.kind], location }, [row]);
    const given = { line, objects: same?.objects ?? [], growth: same?.growth ?? new Growth(line, evidence), pins };
    const ruling = {
      ...given,
      accused: [],
      rule: PIN_RULES.find((rule) => rule.apply({ ...given, evidence, policy })),
    };
    if (same) Object.assign(same, ruling, { pins: [...pins, ...(same.pins ?? [])] });
    else added.push(ruling);
  }
  return [...rulings, ...added];
}

/** Whether a line is accused of objects that the app knows, rather than of the few bytes that a callback takes. */
function hasObjects({ rule, accused, line }: Ruling): boolean {
  if (rule?.kind === 'finalizer' || accused.length === 0) return false;
  const { lead, type, isTypeCall } = countObjects(accused, line.sites);
  return lead.wrapped || (rule?.kind === 'lost' && type !== '' && !isTypeCall);
}

/** A suspect on their own line comes first. Where several others fit, none can be named. */
function ownerOf(pinned: Pinned, suspects: Ruling[]): Ruling | undefined {
  const own = suspects.find((ruling) => hasObjects(ruling) && keyOfLine(ruling.line) === keyOf(pinned));
  if (own || !(pinned.rise || pinned.group.isOpen)) return own;
  const fitting = suspects.filter((ruling) => owns(ruling, pinned));
  const lost = fitting.filter(({ rule }) => rule?.kind === 'lost');
  return [lost, fitting].find(({ length }) => length === 1)?.[0];
}

/** Where several lines have lost one object for each open file, each gets its share. Returns whether they have. */
function shareOut(pinned: Pinned, suspects: Ruling[]): boolean {
  const { realm, group } = pinned;
  if (!group.isOpen) return false;
  const lost = suspects.flatMap((ruling) => {
    const objects = ruling.accused.filter(({ row, state }) => row.realm === realm && state === 'lost');
    return objects.length > 0 ? { ruling, ...countObjects(objects, ruling.line.sites) } : [];
  });
  const totalOf = (lines: typeof lost): number => sum(lines.map(({ count }) => count));
  const owners = [...groupBy(lost, ({ type }) => type).values()].find((lines) => totalOf(lines) === group.count);
  for (const { ruling, count } of owners ?? []) {
    const bytes = group.bytes && Math.round((group.bytes * count) / group.count);
    ruling.pins = [...(ruling.pins ?? []), { ...pinned, group: { ...group, count, bytes }, isShare: true }];
  }
  return owners !== undefined;
}

/** Whether the entries are what a line's accused objects keep, going by there being as many. */
function owns(ruling: Ruling, { realm, group, stack, rise }: Pinned): boolean {
  // An object keeps a file by leaving it open.
  if (group.kind === 'file' && !group.isOpen) return false;
  const objects = ruling.accused.filter(({ row }) => row.realm === realm);
  const mayOwn = objects.length > 0 && (group.kind === 'file' || hasObjects(ruling));
  if (mayOwn && isOneForEach(group, countObjects(objects, ruling.line.sites).count)) return true;
  // With no line of their own, they go with the blocks that were kept for each.
  const isKept = (row: SelectedSite): boolean => row.realm === realm && Math.abs(row.liveCount - group.count) <= 1;
  return stack === NO_STACK && rise !== undefined && ruling.line.sites.some(isKept);
}

function keyOf({ realm, stack, group }: Pinned): string {
  const { location } = titleOf(realm, stack);
  return location ? keyOfLine({ location }) : group.kind;
}

function keyOfLine({ location }: Pick<Group, 'location'>): string {
  return JSON.stringify([location?.file, location?.line, location?.column]);
}
