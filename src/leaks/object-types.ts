// Objects by type and by the line that made them: as the last scan found them, or as their wrappers show them now.

import type { RealmSelection, Selection } from '../analysis/select.ts';
import type { Titled } from '../analysis/titles.ts';
import { isCallName, typeName } from '../analysis/type-name.ts';
import type { Address, Bytes, ObjectExample, ObjectState, Realm, SiteId } from '../trace/trace.ts';
import { countObjects } from './count.ts';
import {
  bytesOf,
  commonest,
  groupBy,
  type Objects,
  selectObjects,
  sum,
  timerOf,
  wrappedObjects,
} from './evidence/objects.ts';
import { classifyGrowth, type Suspect } from './suspects.ts';

export const NO_TYPE_TITLE = '(no type)';

/** `one-off`: nothing refers to them, but they are what start-up or the end of `main` leaves, and no suspect. */
export type JudgedState = ObjectState | 'one-off';

/** The worst first. */
const STATE_ORDER: JudgedState[] = ['lost', 'finalizer', 'held', 'shared', 'unknown', 'one-off'];

export interface ObjectCounts {
  key: string;
  count: number;
  /** What they retain. Only a scan knows. */
  bytes: Bytes;
  /** After a scan, how many are lost or left to a finalizer. Otherwise, how many have outlived their wrappers. */
  droppedCount: number;
  /** The worst of their states. Only a scan knows. */
  state?: JudgedState;
  /** Whether the count may be off. */
  estimated?: boolean;
}

export interface ObjectType extends ObjectCounts {
  type: string;
  lines: ObjectLine[];
}

/** The objects of one type that share a line, a state and a holder. */
export interface ObjectLine extends ObjectCounts, Titled {
  realm: Realm;
  /** The one that made the most of them. */
  site: SiteId;
  release?: string;
  holder?: string;
  holderType?: string;
  /** The largest few. */
  examples: ObjectExample[];
}

export function scannedTypes(selection: Selection): ObjectType[] {
  return byType(
    selection,
    ({ made, accused }) =>
      made.filter(({ row, count, inDoubt }) => row.realm.scan && count > 0 && (!inDoubt || accused.length > 0)),
    true,
  );
}

export function wrappedTypes(selection: Selection): ObjectType[] {
  const bySite = groupBy(
    selection.realms.flatMap((part) =>
      wrappedObjects(part).flatMap((objects) => selectObjects(objects, part, objects.row)),
    ),
    ({ row }) => row,
  );
  return byType(selection, ({ sites }) => sites.flatMap((row) => bySite.get(row) ?? []), false);
}

function byType(selection: Selection, objectsOf: (line: Suspect) => Objects[], isScanned: boolean): ObjectType[] {
  const parts = new Map(selection.realms.map((part) => [part.realm, part]));
  const types = new Map<string, ObjectType>();
  for (const line of classifyGrowth(selection).flatMap(({ members }) => members)) {
    const found = objectsOf(line).map((objects) => ({
      objects,
      name: typeTitle(objects),
      state: stateOf(objects, line),
    }));
    const kept = found.filter(({ objects, name }) => keeps(parts.get(objects.row.realm), objects, name));
    const keyOf = ({ objects, name, state }: (typeof kept)[number]): string =>
      JSON.stringify([line.key, name, state === 'shared' || state === 'unknown' ? 'held' : state, objects.holder]);
    for (const [key, alike] of groupBy(kept, keyOf)) {
      const { name } = alike[0];
      const objects = alike.map((each) => each.objects);
      const { count, isExact, lead } = countObjects(objects, line.sites);
      const [typical] = commonest(objects, (some) => some.state);
      const state = isScanned ? alike.find((each) => each.objects === typical)?.state : undefined;
      const deadCount = Math.min(count, sum(objects.map((some) => some.deadCount ?? 0)));
      const row: ObjectLine = {
        key,
        title: line.title,
        location: line.location,
        realm: lead.row.realm,
        site: lead.row.id,
        count,
        bytes: bytesOf(objects),
        droppedCount: state === 'lost' || state === 'finalizer' ? count : deadCount,
        state,
        estimated: !isExact || line.isEstimated,
        release: line.accused.length > 0 ? line.release : lead.release,
        holder: timerOf(lead) ?? lead.holder,
        holderType: lead.timer ? undefined : lead.holderType,
        examples: objects.flatMap((some) => (some.row.realm === lead.row.realm ? examplesOf(some) : [])),
      };
      const type = types.get(name) ?? { key: name, type: name, count: 0, bytes: 0, droppedCount: 0, lines: [] };
      types.set(name, type);
      add(type, row);
      // A guessed stack moves an object between lines, and leaves the count of its class as it is.
      if (!isExact || (row.estimated && (selection.narrowed || !lead.type))) type.estimated = true;
    }
  }
  for (const type of types.values()) type.lines.sort(worstFirst);
  return [...types.values()].sort(worstFirst);
}

/** The same as the line's ruling says. */
function stateOf({ row, state, inDoubt }: Objects, { accused }: Suspect): JudgedState {
  const ruled = accused.find((some) => some.row === row && !some.inDoubt && (inDoubt || some.state === state));
  if (ruled) return ruled.state;
  const isDropped = state === 'lost' || state === 'finalizer';
  return isDropped && !accused.some((some) => some.state === 'lost') ? 'one-off' : state;
}

function examplesOf({ examples, members, isWhole, row }: Objects): ObjectExample[] {
  if (isWhole || !members) return examples;
  const addresses = new Set(members.map(({ block }) => row.realm.blocks.address[block]));
  return examples.filter(({ blocks }) => addresses.has(blocks[0]));
}

function typeTitle({ row: { realm, site }, type }: Objects): string {
  const name = typeName(realm, site.stack, type);
  if (name === undefined) return NO_TYPE_TITLE;
  return isCallName(realm, site.stack, type) ? `${name}()` : name;
}

function keeps(part: RealmSelection | undefined, { row }: Objects, type: string): boolean {
  const { heap, label, stack } = row.site;
  return part?.keepsOrigin({ heap, label, stack, type }) === true;
}

function add(type: ObjectType, line: ObjectLine): void {
  type.count += line.count;
  type.bytes += line.bytes;
  type.droppedCount += line.droppedCount;
  if (!type.state || rank(line) < rank(type)) type.state = line.state;
  type.lines.push(line);
}

function rank({ state }: Pick<ObjectCounts, 'state'>): number {
  return state ? STATE_ORDER.indexOf(state) : 0;
}

function worstFirst(a: ObjectCounts, b: ObjectCounts): number {
  return rank(a) - rank(b) || b.bytes - a.bytes || b.droppedCount - a.droppedCount || b.count - a.count;
}

/** The rows in `realm.blocks` of an example's blocks. One that has been freed since the scan has none. */
export function rowsOfExample({ realm, site }: ObjectLine, example: ObjectExample): Map<Address, number> {
  const { blocks, sites, scan } = realm;
  const wanted = new Set(example.blocks);
  const rows = new Map<Address, number>();
  for (let row = 0; row < blocks.site.length; row++) {
    if (!wanted.has(blocks.address[row]) || sites[blocks.site[row]]?.heap !== sites[site].heap) continue;
    if (blocks.time[row] <= (scan?.time ?? 0)) rows.set(blocks.address[row], row);
  }
  return rows;
}
