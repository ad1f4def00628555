import type { Address } from '../trace/trace.ts';
import type { WrapperClass } from '../tracer/wrappers/read-wrapper.ts';
import { asAddress, type PointerTest, Strength } from './blocks.ts';
import type { HiddenNumbers } from './containers.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { type HolderName, Holders } from './holders.ts';
import { findRetainers, LEAST_KEY, Reach, type Retainers } from './retainers.ts';
import { countUnseenNumbers } from './unseen-numbers.ts';

/** Every number in JavaScript that points to a live block, as plain data. */
export interface References {
  address: Address[];
  /** The same for the numbers of one wrapper, and `BARE` for a number that is in none. */
  wrapper: number[];
  /** A position in `referrers`. */
  referrer: number[];
  referrers: Referrer[];
  /** How many more there could be, in containers that were not read. */
  unseenCount: number;
}

export const BARE = -1;

export interface Referrer extends WrapperClass {
  /**
   * `app`: the app can get at it. `chance`: it lies among numbers that are no pointers. `finalizer`: only a finalizer
   * will see it. `table`: only a library's table of addresses has it. `owner`: that table belongs to another wrapper.
   * `note`: it holds a bare block, but does not stand in for a dead wrapper. It is a key, or in a closure's short list,
   * such as embind keeps of each method's last arguments.
   */
  via: 'app' | 'note' | 'chance' | 'table' | 'owner' | 'finalizer';
  holder?: HolderName;
}

/** They hold pointers, but do not stand for one. */
const COLLECTION = /^(?:\w*Array|Map|Set|WeakMap|DataView|Buffer|Promise|Generator|AsyncGenerator|Arguments)$/;
/** A record of a wrapper's, such as embind's `$$`, has no more edges than this. */
const MOST_FIELDS = 24;
const MOST_ARGUMENTS = 16;

interface Found {
  address: Address;
  /** The wrapper, else whatever has the number. */
  node: GraphNode;
  wrapper?: WrapperClass;
  isChance: boolean;
  isKey?: boolean;
}

export function referencesIn(graph: HeapGraph, test: PointerTest, hidden?: HiddenNumbers[]): References {
  const retainers = findRetainers(graph, test);
  const holders = new Holders(graph, retainers);
  const found = findNumbers(graph, test, retainers, holders);
  hidden?.forEach(({ numbers, isData, isIndex }, index) => {
    const node = retainers.containers[index];
    // One that the snapshot does not list is taken to be the app's.
    if (node !== undefined && retainers.reach[node] === Reach.none) return;
    for (const address of numbers) found.push({ address, node: node ?? 0, isChance: isData, isKey: isIndex });
  });

  const isHeld = ({ address, node, isChance }: Found): boolean =>
    !isChance && retainers.reach[node] === Reach.app && test(address) === Strength.strong;
  let counted = BARE;
  for (const entry of found) {
    if (entry.node === counted || !isHeld(entry)) continue;
    holders.count(entry.node);
    if (entry.wrapper) counted = entry.node;
  }

  const unseenCount = hidden ? 0 : countUnseenNumbers(graph, retainers);
  const references: References = { address: [], wrapper: [], referrer: [], referrers: [], unseenCount };
  const positions = new Map<string, number>();
  for (const entry of found) {
    const { address, node, wrapper } = entry;
    const referrer = { type: '', ...wrapper, ...describe(entry, isHeld(entry), graph, retainers, holders) };
    const key = `${referrer.via} ${referrer.type} ${referrer.release} ${referrer.holder?.type} ${referrer.holder?.path}`;
    if (!positions.has(key)) positions.set(key, references.referrers.push(referrer) - 1);
    references.address.push(address);
    references.wrapper.push(wrapper ? node : BARE);
    references.referrer.push(positions.get(key) as number);
  }
  return references;
}

function findNumbers(graph: HeapGraph, test: PointerTest, { reach, tables }: Retainers, holders: Holders): Found[] {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo } = graph;
  const found: Found[] = [];
  for (let node = 0; node < kind.length; node++) {
    if (reach[node] === Reach.none || kind[node] === NodeKind.number || kind[node] === NodeKind.code) continue;
    const [first, end] = [firstEdge[node], firstEdge[node + 1]];
    const hasKeys = kind[node] === NodeKind.object && !tables.has(node);
    let place: Pick<Found, 'node' | 'wrapper'> | undefined;
    for (let edge = first; edge < end; edge++) {
      // A key beyond the number of edges is no position in a list.
      const key = edgeName[edge];
      if (hasKeys && edgeKind[edge] === EdgeKind.element && key > LEAST_KEY + end - first) {
        if (test(key) === Strength.strong) found.push({ address: key, node, isChance: false, isKey: true });
      }
      if (kind[edgeTo[edge]] !== NodeKind.number || edgeKind[edge] === EdgeKind.weak) continue;
      const address = asAddress(graph.numberOf(edgeTo[edge]));
      // Glue may keep an address as an index into the memory's words.
      if (address > LEAST_KEY && test(4 * address) === Strength.strong) {
        found.push({ address: 4 * address, node, isChance: true });
      }
      if (test(address) === Strength.none) continue;
      place ??= placeOf(holders.visible(node), graph, holders);
      found.push({ address, node: place.node, wrapper: place.wrapper, isChance: reach[node] === Reach.code });
    }
  }
  return found;
}

/** A number's wrapper is the object that has it, or the one whose record has it. */
function placeOf(node: GraphNode, graph: HeapGraph, holders: Holders): Pick<Found, 'node' | 'wrapper'> {
  const classOf = (at: GraphNode): WrapperClass | undefined => {
    const known = graph.kind[at] === NodeKind.object ? graph.classOf(at) : undefined;
    return known && !COLLECTION.test(known.type) ? known : undefined;
  };
  const own = classOf(node);
  if (!own) return { node };
  if (own.type || own.release) return { node, wrapper: own };
  const parent = holders.parentOf(node);
  const outer = graph.firstEdge[node + 1] - graph.firstEdge[node] <= MOST_FIELDS ? classOf(parent) : undefined;
  return outer?.release ? { node: parent, wrapper: outer } : { node };
}

function describe(
  { node, wrapper, isChance, isKey }: Found,
  isHeld: boolean,
  graph: HeapGraph,
  { reach, tables }: Retainers,
  holders: Holders,
): Pick<Referrer, 'via' | 'holder'> {
  if (reach[node] === Reach.finalizer) return { via: 'finalizer' };
  if (reach[node] === Reach.table) {
    const table = holders.parentOf(node);
    // What a listed wrapper refers to may be in use all the same.
    if (!tables.has(table)) return { via: 'chance' };
    const owner = holders.parentOf(table);
    const isOwned = graph.kind[owner] === NodeKind.object && graph.classOf(owner).release !== undefined;
    return isOwned ? { via: 'owner', holder: holders.nameOf(owner) } : { via: 'table' };
  }
  if (isChance) return { via: 'chance' };
  if (!isHeld) return { via: 'app' };
  const isScratch =
    !wrapper &&
    holders.countIn(node) <= MOST_ARGUMENTS &&
    graph.kind[holders.parentOf(node)] === NodeKind.scope &&
    holders.nameOf(node).type === 'Array';
  return { via: isScratch || isKey ? 'note' : 'app', holder: holders.nameOf(holders.forkAbove(node)) };
}
