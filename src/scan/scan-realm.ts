import type { Row } from '../heap/block-table.ts';
import type { Ledger } from '../heap/ledger.ts';
import { clipped } from '../heap/limits.ts';
import type { ObjectExample, ObjectGroup, ObjectState, Scan, SiteId, StackId } from '../trace/trace.ts';
import type { Index } from './blocks.ts';
import {
  type FindOptions,
  findObjects,
  type HeapObjects,
  type OpenHeap,
  openHeaps,
  type Scanned,
} from './find-objects.ts';
import { MODULE } from './ownership.ts';
import { listPins } from './pins/list-pins.ts';

export interface ScanOptions extends FindOptions {
  atExit?: boolean;
  /** What scans saw while the program ran. */
  earlier?: Map<StackId, EarlierFacts>;
}

export type EarlierFacts = Pick<ObjectGroup, 'wasHeld' | 'wasDropped' | 'owner'>;

/** They keep the result small enough for one message. */
const MAX_GROUPS = 5000;
const MAX_MEMBERS = 100_000;
const MAX_EXAMPLES = 20;
const MAX_EXAMPLE_BLOCKS = 10;
const GROUPS_WITH_EXAMPLES = 500;
/** Beyond so many holders of one site's objects, the others go without. */
const MAX_HOLDERS = 8;
const DROPPED: (ObjectState | undefined)[] = ['lost', 'finalizer'];

/** Finds who holds the realm's live blocks, and leaves the result in its ledger. It runs none of the app's code. */
export function scanRealm(tracer: Scanned, options: ScanOptions = {}, heaps: OpenHeap[] = openHeaps(tracer)): Scan {
  const found = findObjects(tracer, heaps, options);
  tracer.stackModes.setDropped(found.flatMap(droppedRows));
  const pins = listPins(tracer.ledger, tracer.slots, options.references);
  tracer.ledger.scan = { ...toScan(tracer.ledger, found, options), ...pins };
  return tracer.ledger.scan;
}

function droppedRows({ blocks, owner, states, inDoubt }: HeapObjects): Row[] {
  const isDropped = (first: Index): boolean => inDoubt.has(first) || DROPPED.includes(states.get(first));
  return Array.from(blocks.row.filter((_, block) => isDropped(owner[block])));
}

export function toScan(ledger: Ledger, found: HeapObjects[], options: ScanOptions): Scan {
  const { references, atExit = false, earlier } = options;
  const groups = found.flatMap((objects) => groupObjects(ledger, objects));
  const isDropped = ({ state }: ObjectGroup): number => Number(DROPPED.includes(state));
  let room = MAX_MEMBERS;
  for (const group of groups.toSorted((a, b) => isDropped(b) - isDropped(a) || a.count - b.count)) {
    if (group.count > room) delete group.members;
    else room -= group.count;
    if (atExit) Object.assign(group, earlier?.get(ledger.sites.rows[group.site].stack));
  }
  const sized = groups.map((group) => ({ group, bytes: group.parts.bytes.reduce((sum, bytes) => sum + bytes, 0) }));
  if (sized.length > MAX_GROUPS) {
    ledger.note({
      code: 'limit-scan-groups',
      text: `A scan lists at most ${MAX_GROUPS.toLocaleString('en')} groups of objects. Small ones were left out.`,
    });
    sized.sort((a, b) => isDropped(b.group) - isDropped(a.group) || b.bytes - a.bytes).length = MAX_GROUPS;
  }
  sized.sort((a, b) => b.bytes - a.bytes);
  const notes = found.flatMap((objects) => objects.blindSpots);
  const blindSpots = [...new Map(notes.map((note) => [note.text, note])).values()];
  const statics = found
    .flatMap((objects) => objects.statics())
    .sort((a, b) => b.count - a.count)
    .slice(0, MAX_GROUPS);
  const pooled = found.flatMap((objects) => objects.pooled).slice(0, MAX_GROUPS);
  return {
    time: ledger.now(),
    evidence: references?.isPartial ? 'walk' : references ? 'snapshot' : 'wrappers',
    atExit,
    ...(blindSpots.length > 0 && { blindSpots }),
    ...(statics.length > 0 && { statics }),
    ...(pooled.length > 0 && { pooled }),
    groups: sized.map(({ group }, rank) => (rank < GROUPS_WITH_EXAMPLES ? group : { ...group, examples: [] })),
  };
}

/** By first block: what its object retains. Blocks from before a `clear()` hold others, but do not count. */
function measure(ledger: Ledger, { blocks, owner }: HeapObjects): { bytes: Float64Array; counts: Uint32Array } {
  const [bytes, counts] = [new Float64Array(blocks.length), new Uint32Array(blocks.length)];
  for (let block = 0; block < blocks.length; block++) {
    if (owner[block] === MODULE || !ledger.isCounted(blocks.row[block])) continue;
    bytes[owner[block]] += blocks.size[block];
    counts[owner[block]]++;
  }
  return { bytes, counts };
}

interface Draft {
  group: ObjectGroup;
  firsts: Index[];
  /** By site: its position in `parts`. */
  positions: Map<SiteId, number>;
}

function groupObjects(ledger: Ledger, objects: HeapObjects): ObjectGroup[] {
  const { blocks, owner, states } = objects;
  const siteOf = (block: Index): SiteId => ledger.blocks.site[blocks.row[block]];
  const drafts = new Map<string, Draft>();
  const draftOf = new Array<Draft | undefined>(blocks.length);
  const groupCounts = new Map<SiteId, number>();
  for (const [first, state] of states) {
    if (!ledger.isCounted(blocks.row[first])) continue;
    const site = siteOf(first);
    const description = objects.describe(first);
    const keyOf = ({ type, listed, inDoubt, inCycle, holder, holderType, timer } = description): string =>
      `${site} ${state} ${type} ${listed} ${inDoubt} ${inCycle} ${holderType} ${holder} ${timer?.stack}`;
    let draft = drafts.get(keyOf());
    if (!draft && (groupCounts.get(site) ?? 0) >= MAX_HOLDERS) {
      delete description.holder;
      draft = drafts.get(keyOf());
    }
    if (!draft) {
      const parts = { site: [], bytes: [], blockCount: [] };
      const group = { site, state, ...description, type: clipped(description.type), count: 0, parts, examples: [] };
      draft = { group, firsts: [], positions: new Map() };
      drafts.set(keyOf(), draft);
      groupCounts.set(site, (groupCounts.get(site) ?? 0) + 1);
    }
    draft.group.count++;
    draft.firsts.push(first);
    draftOf[first] = draft;
  }

  const { bytes, counts } = measure(ledger, objects);
  const examples = new Map<Index, ObjectExample>();
  for (const { group, firsts } of drafts.values()) {
    group.members = { address: firsts.map((first) => blocks.start[first]), bytes: firsts.map((first) => bytes[first]) };
    for (const first of firsts.sort((a, b) => bytes[b] - bytes[a]).slice(0, MAX_EXAMPLES)) {
      const example = { bytes: bytes[first], blockCount: counts[first], blocks: [blocks.start[first]] };
      examples.set(first, example);
      group.examples.push(example);
    }
  }

  for (let block = 0; block < blocks.length; block++) {
    const draft = owner[block] === MODULE ? undefined : draftOf[owner[block]];
    if (!draft || !ledger.isCounted(blocks.row[block])) continue;
    const { parts } = draft.group;
    const position = draft.positions.get(siteOf(block)) ?? parts.site.push(siteOf(block)) - 1;
    draft.positions.set(siteOf(block), position);
    parts.bytes[position] = (parts.bytes[position] ?? 0) + blocks.size[block];
    parts.blockCount[position] = (parts.blockCount[position] ?? 0) + 1;
    const listed = block === owner[block] ? undefined : examples.get(owner[block])?.blocks;
    if (listed && listed.length < MAX_EXAMPLE_BLOCKS) listed.push(blocks.start[block]);
  }
  return Array.from(drafts.values(), ({ group }) => group);
}
