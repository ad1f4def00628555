import type { Address } from '../trace/trace.ts';
import type { WrapperClass } from '../tracer/wrappers/read-wrapper.ts';
import { asAddress, type PointerTest, Strength } from './blocks.ts';
import type { Containers } from './containers.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { type HolderName, Holders } from './holders.ts';
import { findRetainers, LEAST_KEY, Reach, type Retainers } from './retainers.ts';
import { countBigInts, countUnseenNumbers, mayHoldNumber } from './unseen-numbers.ts';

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
const LEAST_UNALIGNED = 32;

interface Found {
  address: Address;
  /** The wrapper, else whatever has the number. */
  node: GraphNode;
  wrapper?: WrapperClass;
  isChance: boolean;
  isKey?: boolean;
}

export function referencesIn(graph: HeapGraph, test: PointerTest, hidden?: Containers): References {
  const retainers = findRetainers(graph, test);
  const holders = new Holders(graph, retainers);
  const found = findNumbers(graph, test, retainers, holders);
  for (let index = 0; index < (hidden?.count ?? 0); index++) {
    const node: GraphNode | undefined = retainers.containers[index];
    // One that the snapshot does not list is taken to be the app's.
    if (node !== undefined && retainers.reach[node] === Reach.none) continue;
    const { numbers = [], isData = false, isIndex } = hidden?.read(index, !node || !mayHoldNumber(graph, node)) ?? {};
    for (const address of numbers) found.push({ address, node: node ?? 0, isChance: isData, isKey: isIndex });
  }

  const isHeld = ({ address, node, isChance }: Found): boolean =>
    !isChance && retainers.reach[node] === Reach.app && test(address) === Strength.strong;
  let counted = BARE;
  for (const entry of found) {
    if (entry.node === counted || !isHeld(entry)) continue;
    holders.count(entry.node);
    if (entry.wrapper) counted = entry.node;
  }

  const unseenCount = countBigInts(graph, retainers, hidden) + (hidden ? 0 : countUnseenNumbers(graph, retainers));
  const references: References = { address: [], wrapper: [], referrer: [], referrers: [], unseenCount };
  const positionOf = referrerLister(references.referrers);
  for (const entry of found) {
    const { address, node, wrapper } = entry;
    references.address.push(address);
    references.wrapper.push(wrapper ? node : BARE);
    references.referrer.push(positionOf(wrapper, describe(entry, isHeld(entry), graph, retainers, holders)));
  }
  return references;
}

type Route = Pick<Referrer, 'via' | 'holder'>;

/** Lists each referrer once, and gives its position. */
function referrerLister(referrers: Referrer[]): (wrapper: WrapperClass | undefined, route: Route) => number {
  const positions = new Map<string, number>();
  let last = -1;
  return (wrapper, { via, holder }) => {
    const [type, release, known] = [wrapper?.type ?? '', wrapper?.release, referrers[last]];
    // Neighbours are mostly alike.
    if (known?.via === via && known.holder === holder && known.type === type && known.release === release) return last;
    const key = `${via} ${type} ${release} ${holder?.type} ${holder?.path}`;
    last = positions.get(key) ?? referrers.push({ type, ...wrapper, via, ...(holder && { holder }) }) - 1;
    positions.set(key, last);
    return last;
  };
}

function findNumbers(graph: HeapGraph, test: PointerTest, { reach, tables }: Retainers, holders: Holders): Found[] {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo } = graph;
  const found: Found[] = [];
  const isDataField = findDataFields(graph);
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
      if (!(address > 0)) continue;
      // Glue may keep an address as an index into the memory's words.
      if (address > LEAST_KEY && test(4 * address) === Strength.strong) {
        found.push({ address: 4 * address, node, isChance: true });
      }
      if (test(address) === Strength.none) continue;
      place ??= placeOf(holders.visible(node), graph, holders);
      const isData = edgeKind[edge] === EdgeKind.property && isDataField(key) && !place.wrapper?.release;
      found.push({ address, node: place.node, wrapper: place.wrapper, isChance: isData || reach[node] === Reach.code });
    }
  }
  return found;
}

/** Pointers are aligned. A property such as `id`, whose numbers are mostly not, points to a block only by chance. */
function findDataFields({ kind, edgeKind, edgeName, edgeTo, names, numberOf }: HeapGraph): (name: number) => boolean {
  const excess = new Int32Array(names.length);
  for (let edge = 0; edge < edgeKind.length; edge++) {
    if (edgeKind[edge] !== EdgeKind.property || kind[edgeTo[edge]] !== NodeKind.number) continue;
    const value = numberOf(edgeTo[edge]);
    if (value > LEAST_KEY) excess[edgeName[edge]] += value & 3 ? 1 : -1;
  }
  return (name) => excess[name] >= LEAST_UNALIGNED;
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
): Route {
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
