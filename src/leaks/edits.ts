// What a suspect's line has done since its code was replaced, by a hot reload or by a reload of the page.

import type { Group } from '../analysis/groups.ts';
import type { SelectedSite } from '../analysis/select-realm.ts';
import { framesOf } from '../analysis/titles.ts';
import { scriptOf, versionOf } from '../symbols/hot-reload.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import type { Bytes, Frame, Milliseconds, Realm } from '../trace/trace.ts';
import type { Evidence } from './evidence/evidence.ts';
import { holdsOrLeftBlocks } from './evidence/lines.ts';
import { sum } from './evidence/objects.ts';
import { frameIdsOf } from './evidence/stack-facts.ts';
import type { SuspectKind } from './rules/rule.ts';

export interface SinceEdit {
  /** The source that changed, if it is on the line's stacks. */
  file?: string;
  isReload: boolean;
  /** Whether the new code has reached the line. */
  hasRun: boolean;
  /** The blocks from since then that are live, or that only a finalizer freed. */
  count: number;
  bytes: Bytes;
  /** It has run, and has left nothing but what a scan found to be held. */
  isClear: boolean;
}

/** Undefined if all that the line has left is from code that still runs. */
export function sinceEdit(line: Group, kind: SuspectKind, evidence: Evidence): SinceEdit | undefined {
  const pages = evidence.realms.filter(({ realm }) => realm.kind === 'page');
  const laterPages = ({ kind, endedAt, startedAt }: Realm): typeof pages =>
    kind === 'page' && endedAt !== undefined ? pages.filter(({ realm }) => realm.startedAt > startedAt) : [];
  const [last] = line.sites
    .filter((row) => holdsOrLeftBlocks(row) && (laterPages(row.realm).length > 0 || replacedFrames(row).length > 0))
    .sort((a, b) => b.realm.startedAt - a.realm.startedAt || versionOfRow(b) - versionOfRow(a));
  const { location } = line;
  if (!last || !location) return undefined;

  const { realm } = last;
  const version = versionOfRow(last);
  const updated =
    evidence.realms.find((part) => part.realm === realm)?.sites.filter((row) => versionOfRow(row) > version) ?? [];
  const reloaded = laterPages(realm).flatMap(({ sites }) => sites);
  const isHere = (frame: ShownFrame): boolean =>
    frame.line === location.line && frame.column === location.column && scriptOf(frame) === scriptOf(location);
  const newRows = [...updated, ...reloaded].filter((row) => framesOf(row.realm, row.site.stack).some(isHere));

  // Old code may run on, as a timer does that nobody cleared.
  const oldRows = line.sites.filter((row) => row.realm === realm && versionOfRow(row) <= version);
  const editTime = firstActivity(realm, updated);
  const late = blocksAfter(realm, oldRows, editTime);
  const count = late.length + sum(newRows.map((row) => row.liveCount + row.finalizedCount));
  const bytes = sum(late) + sum(newRows.map((row) => row.liveBytes + row.finalizedBytes));
  const isOldCodeQuiet =
    late.length === 0 && !oldRows.some((row) => row.finalizedCount > 0 && risesAfter(row, editTime));
  const canBeHeld = kind === 'lost' || kind === 'finalizer';
  const isSettled = (row: SelectedSite): boolean => !holdsOrLeftBlocks(row) || (canBeHeld && isHeld(row, evidence));
  const hasRun = newRows.length > 0;
  const file = replacedFrames(last).find(({ edited }) => edited)?.resolved?.[0].file;
  const isReload = !file && laterPages(realm).length > 0;
  return { file, isReload, hasRun, count, bytes, isClear: hasRun && isOldCodeQuiet && newRows.every(isSettled) };
}

const newestVersions = new WeakMap<Frame[], Map<string, number>>();

/** By script, for those that were hot-reloaded. Resolving new frames replaces `frames`. */
function versionsIn({ frames }: Realm): Map<string, number> {
  let versions = newestVersions.get(frames);
  if (!versions) {
    const updated = frames.filter(versionOf).sort((a, b) => versionOf(a) - versionOf(b));
    versions = new Map(updated.map((frame) => [scriptOf(frame), versionOf(frame)]));
    newestVersions.set(frames, versions);
  }
  return versions;
}

function hotFrames({ realm, site }: SelectedSite): Frame[] {
  return versionsIn(realm).size > 0 ? frameIdsOf(realm, site.stack).map((id) => realm.frames[id]) : [];
}

function replacedFrames(row: SelectedSite): Frame[] {
  return hotFrames(row).filter((frame) => versionOf(frame) < (versionsIn(row.realm).get(scriptOf(frame)) ?? 0));
}

function versionOfRow(row: SelectedSite): number {
  return Math.max(0, ...hotFrames(row).map(versionOf));
}

function firstActivity({ timeline }: Realm, rows: SelectedSite[]): Milliseconds {
  const ids = new Set(rows.map(({ id }) => id));
  return timeline.find(({ sites }) => sites.id.some((id) => ids.has(id)))?.time ?? Infinity;
}

/** The sizes of these sites' live blocks that were allocated after a time. */
function blocksAfter({ blocks }: Realm, rows: SelectedSite[], time: Milliseconds): Bytes[] {
  const ids = new Set(rows.map(({ id }) => id));
  const sizes: Bytes[] = [];
  for (let row = 0; row < blocks.site.length; row++) {
    if (blocks.time[row] > time && ids.has(blocks.site[row])) sizes.push(blocks.size[row]);
  }
  return sizes;
}

function risesAfter({ realm, id }: SelectedSite, after: Milliseconds): boolean {
  let bytes = 0;
  return realm.timeline.some(({ time, sites }) => {
    const at = sites.id.indexOf(id);
    const rises = time > after && sites.peakBytes[at] > bytes;
    bytes = sites.liveBytes[at] ?? bytes;
    return rises;
  });
}

/** Whether a scan has seen all of the site's blocks, and found that the app has let go of none. */
function isHeld(row: SelectedSite, { objects }: Evidence): boolean {
  const { realm, finalizedCount } = row;
  if (!realm.scan || finalizedCount > 0 || blocksAfter(realm, [row], realm.scan.time).length > 0) return false;
  return objects.every(
    ({ row: own, state, wrapped }) =>
      own !== row || state === 'held' || state === 'shared' || (state === 'unknown' && wrapped),
  );
}
