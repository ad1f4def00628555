// Objects by type and by the line that made them: as the last scan found them, or as their wrappers show them now.

import type { Address, Bytes, ObjectExample, ObjectState, Realm, SiteId, StackId } from '../trace/trace.ts';
import type { RealmSelection, Selection } from './select.ts';
import { type Titled, titleOf } from './titles.ts';
import { isCallName, typeName } from './type-name.ts';

export const NO_TYPE_TITLE = '(no type)';

/** The worst first. */
const STATE_ORDER: ObjectState[] = ['lost', 'finalizer', 'held', 'shared', 'unknown'];

export interface ObjectCounts {
  key: string;
  count: number;
  /** What they retain. Only a scan knows. */
  bytes: Bytes;
  /** After a scan, how many are lost or left to a finalizer. Otherwise, how many have outlived their wrappers. */
  droppedCount: number;
  /** The worst of their states. Only a scan knows. */
  state?: ObjectState;
  /** Whether these figures depend on a stack that was guessed. */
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

type Found = Omit<ObjectLine, 'key' | 'title' | 'realm'> & { type: string };

export function scannedTypes(selection: Selection): ObjectType[] {
  return byType(selection, (realm) =>
    (realm.scan?.groups ?? []).map(({ parts, ...group }) => ({
      ...group,
      bytes: parts.bytes.reduce((sum, bytes) => sum + bytes, 0),
      droppedCount: group.state === 'lost' || group.state === 'finalizer' ? group.count : 0,
    })),
  );
}

export function wrappedTypes(selection: Selection): ObjectType[] {
  return byType(selection, (realm) =>
    (realm.wrappers ?? []).map(({ site, type, release, liveCount, deadCount }) => {
      return { site, type, release, count: liveCount, droppedCount: deadCount, bytes: 0, examples: [] };
    }),
  );
}

function byType(selection: Selection, foundIn: (realm: Realm) => Found[]): ObjectType[] {
  const types = new Map<string, ObjectType>();
  const lines = new Map<string, ObjectLine>();
  for (const part of selection.realms) {
    const { realm } = part;
    for (const found of foundIn(realm).sort((a, b) => b.count - a.count)) {
      const { stack } = realm.sites[found.site];
      const name = typeTitle(realm, stack, found.type);
      if (found.count === 0 || !keeps(part, found.site, name)) continue;

      const type = types.get(name) ?? { key: name, type: name, count: 0, bytes: 0, droppedCount: 0, lines: [] };
      types.set(name, type);
      add(type, found);

      const titled = titleOf(realm, stack);
      const { file, line, column } = titled.location ?? {};
      const { heap } = realm.sites[found.site];
      const key = JSON.stringify([name, realm.id, heap, titled.title, file, line, column, found.state, found.holder]);
      const known = lines.get(key);
      const { estimated } = realm.sites[found.site];
      // Without a class, the type is named after the line's call.
      if (estimated && (selection.narrowed || name !== found.type)) type.estimated = true;
      if (known) {
        known.estimated ||= estimated;
        add(known, found);
        known.examples = known.examples.concat(found.examples);
      } else {
        const first = { ...found, ...titled, key, realm, estimated };
        lines.set(key, first);
        type.lines.push(first);
      }
    }
  }
  for (const type of types.values()) type.lines.sort(worstFirst);
  return [...types.values()].sort(worstFirst);
}

function typeTitle(realm: Realm, stack: StackId, className: string): string {
  const name = typeName(realm, stack, className);
  if (name === undefined) return NO_TYPE_TITLE;
  return isCallName(realm, stack, className) ? `${name}()` : name;
}

function keeps({ realm, keepsOrigin, keepsBlock, hasSite }: RealmSelection, site: SiteId, type: string): boolean {
  const { heap, label, stack } = realm.sites[site];
  return keepsOrigin({ heap, label, stack, type }) && (!keepsBlock || hasSite[site] === 1);
}

function add(sum: ObjectCounts, found: Found): void {
  sum.count += found.count;
  sum.bytes += found.bytes;
  sum.droppedCount += found.droppedCount;
  if (!sum.state || rank(found) < rank(sum)) sum.state = found.state;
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
