import type { Address } from '../trace/trace.ts';
import type { WrapperClass } from '../tracer/wrappers/read-wrapper.ts';
import { asAddress, type PointerTest, Strength } from './blocks.ts';
import { type Containers, listedAt } from './containers.ts';
import { Counters } from './counters.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { readHiddenScopes, type ScopeReader } from './hidden-scopes.ts';
import { type HolderName, Holders } from './holders.ts';
import { type FoundPins, findPins } from './pins/measure.ts';
import { findRetainers, MIN_KEY, Reach, type Retainers } from './retainers.ts';
import { findTables, type SourceOf, type Table } from './tables.ts';
import { countBigInts, countUnseenNumbers, mayHoldNumber } from './unseen-numbers.ts';

/** Every number in JavaScript that points to a live block, as plain data. */
export interface References {
  address: Address[];
  /** The same for the numbers of one wrapper, and `BARE` for a number that is in none. */
  wrapper: number[];
  /** A position in `referrers`. */
  referrer: number[];
  referrers: Referrer[];
  /** How many more there could be, in places that were not read. */
  unseenCount: number;
  /** Those places, in words. */
  unseenPlaces?: string[];
  /** They come from a walk, which misses some holders, and so show that a block is held but never that it is not. */
  isPartial?: boolean;
  tables?: Table[];
  /** The JavaScript that only modules keep alive. */
  pins?: FoundPins[];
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
  /** The app can get at it only through some object's Map from addresses, such as a library keeps for its callbacks. */
  isInMap?: boolean;
}

/** They hold pointers, but do not stand for one. */
const COLLECTION = /^(?:\w*Array|Map|Set|WeakMap|DataView|Buffer|Promise|Generator|AsyncGenerator|Arguments)$/;
/** A record of a wrapper's, such as embind's `$$`, has no more edges than this. */
const MAX_FIELDS = 24;
const MAX_ARGUMENTS = 16;
const MIN_UNALIGNED = 32;

interface Found {
  address: Address;
  /** The wrapper, else whatever has the number. */
  node: GraphNode;
  wrapper?: WrapperClass;
  isChance: boolean;
  isKey?: boolean;
  isInMap?: boolean;
}

/** What only the scanned thread can add to its snapshot. */
export interface LiveHeap {
  containers: Containers;
  scopes: ScopeReader;
  /** Whether these references leave a block without a wrapper unexplained. If not, the slow reading is left out. */
  leaveBareBlock(references: References): boolean;
}

export function referencesIn(graph: HeapGraph, test: PointerTest, live?: LiveHeap, sourceOf?: SourceOf): References {
  const retainers = findRetainers(graph, test);
  const listedSource: SourceOf = (node) => {
    const index = retainers.containers.indexOf(node);
    return live && index >= 0 ? Function.prototype.toString.call(listedAt(index)) : undefined;
  };
  const tables = findTables(graph, retainers, sourceOf ?? listedSource);
  const pins = findPins(graph, retainers);
  const found = findNumbers(graph, test, retainers);
  for (let index = 0; live && index < live.containers.count; index++) {
    const node: GraphNode | undefined = retainers.containers[index];
    // One that the snapshot does not list is taken to be the app's.
    if (node !== undefined && retainers.reach[node] === Reach.none) continue;
    const {
      numbers = [],
      isData = false,
      isIndex,
    } = live.containers.read(index, !node || !mayHoldNumber(graph, node)) ?? {};
    for (const address of numbers) found.push({ address, node: node ?? 0, isChance: isData, isKey: isIndex });
  }
  markAddressMaps(found, graph, test, retainers);
  const visible = { ...toReferences(found, graph, test, retainers), tables, pins };
  if (live && !live.leaveBareBlock(visible)) return visible;

  const scopes = readHiddenScopes(graph, retainers, live?.scopes);
  // A read gives the outer scopes too, whose numbers the snapshot has shown.
  const known = new Set(found.flatMap(({ address, node }) => (graph.kind[node] === NodeKind.scope ? address : [])));
  for (const { value, node } of scopes.numbers) {
    const address = asAddress(value);
    if (known.has(address) || test(address) === Strength.none) continue;
    if (retainers.reach[node] === Reach.app) known.add(address);
    found.push({ address, node, isChance: retainers.reach[node] === Reach.code });
  }
  const unseen = Object.entries({
    'arrays, maps and buffers of numbers': live ? 0 : countUnseenNumbers(graph, retainers),
    BigInts: countBigInts(graph, retainers, live?.containers),
    'the variables of closures, timers and waiting functions': scopes.unreadCount,
  }).filter(([, count]) => count > 0);
  return {
    ...(found.length > visible.address.length ? toReferences(found, graph, test, retainers) : visible),
    tables,
    pins,
    unseenCount: unseen.reduce((sum, [, count]) => sum + count, 0),
    unseenPlaces: unseen.map(([place]) => place),
  };
}

/** A Map in a variable may well be the app's own list, so only those in a property count. */
function markAddressMaps(found: Found[], graph: HeapGraph, test: PointerTest, { reach, parent }: Retainers): void {
  const isAddressMap = ({ node, isKey, isChance }: Found): boolean =>
    Boolean(isKey) && !isChance && graph.kind[parent[node]] === NodeKind.object && graph.nameOf(node) === 'Map';
  const maps = new Set(found.filter(isAddressMap).map(({ node }) => node));
  if (maps.size === 0) return;
  const without = findRetainers(graph, test, [...maps]).reach;
  for (const entry of found) entry.isInMap = reach[entry.node] === Reach.app && without[entry.node] !== Reach.app;
}

function toReferences(found: Found[], graph: HeapGraph, test: PointerTest, retainers: Retainers): References {
  const holders = new Holders(graph, retainers);
  const isHeld = ({ address, node, isChance }: Found): boolean =>
    !isChance && retainers.reach[node] === Reach.app && test(address) === Strength.strong;
  let counted = BARE;
  for (const entry of found) {
    if (entry.node === counted || !isHeld(entry)) continue;
    holders.count(entry.node);
    if (entry.wrapper) counted = entry.node;
  }

  const references: References = { address: [], wrapper: [], referrer: [], referrers: [], unseenCount: 0 };
  const positionOf = referrerLister(references.referrers);
  for (const entry of found) {
    const { address, node, wrapper } = entry;
    references.address.push(address);
    references.wrapper.push(wrapper ? node : BARE);
    references.referrer.push(
      positionOf(wrapper, describe(entry, isHeld(entry), graph, retainers, holders), entry.isInMap),
    );
  }
  return references;
}

type Route = Pick<Referrer, 'via' | 'holder'>;

/** Lists each referrer once, and gives its position. */
function referrerLister(
  referrers: Referrer[],
): (wrapper: WrapperClass | undefined, route: Route, isInMap?: boolean) => number {
  const positions = new Map<string, number>();
  let last = -1;
  return (wrapper, { via, holder }, isInMap) => {
    const [type, release, known] = [wrapper?.type ?? '', wrapper?.release, referrers[last]];
    // Neighbours are mostly alike.
    const isSameRoute = known?.via === via && known.holder === holder && known.isInMap === isInMap;
    if (isSameRoute && known.type === type && known.release === release) return last;
    const key = `${via} ${type} ${release} ${holder?.type} ${holder?.path} ${holder?.timer?.kind} ${holder?.timer?.stack} ${holder?.owner?.type} ${isInMap}`;
    last = positions.get(key) ?? referrers.push({ type, ...wrapper, via, isInMap, ...(holder && { holder }) }) - 1;
    positions.set(key, last);
    return last;
  };
}

function findNumbers(graph: HeapGraph, test: PointerTest, retainers: Retainers): Found[] {
  const { reach, tables } = retainers;
  const holders = new Holders(graph, retainers);
  const { kind, firstEdge, edgeKind, edgeName, edgeTo } = graph;
  const found: Found[] = [];
  const { isDataField, isCounter } = findDataFields(graph, test);
  for (let node = 0; node < kind.length; node++) {
    if (reach[node] === Reach.none || kind[node] === NodeKind.number || kind[node] === NodeKind.code) continue;
    const [first, end] = [firstEdge[node], firstEdge[node + 1]];
    const hasKeys = kind[node] === NodeKind.object && !tables.has(node);
    let place: Pick<Found, 'node' | 'wrapper'> | undefined;
    for (let edge = first; edge < end; edge++) {
      // A key beyond the number of edges is no position in a list.
      const key = edgeName[edge];
      if (hasKeys && edgeKind[edge] === EdgeKind.element && key > MIN_KEY + end - first) {
        if (test(key) === Strength.strong) found.push({ address: key, node, isChance: false, isKey: true });
      }
      if (kind[edgeTo[edge]] !== NodeKind.number || edgeKind[edge] === EdgeKind.weak) continue;
      const address = asAddress(graph.numberOf(edgeTo[edge]));
      if (!(address > 0) || (edgeKind[edge] === EdgeKind.property && isCounter(key, address))) continue;
      // Glue may keep an address as an index into the memory's words.
      if (address > MIN_KEY && test(4 * address) === Strength.strong) {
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

interface DataFields {
  /** Pointers are aligned. A property such as `id`, whose numbers are mostly not, points to a block only by chance. */
  isDataField(name: number): boolean;
  isCounter(name: number, value: number): boolean;
}

function findDataFields(graph: HeapGraph, test: PointerTest): DataFields {
  const { kind, edgeKind, edgeName, edgeTo, names, numberOf } = graph;
  function eachNumber(visit: (name: number, value: number) => void): void {
    for (let edge = 0; edge < edgeKind.length; edge++) {
      if (edgeKind[edge] !== EdgeKind.property || kind[edgeTo[edge]] !== NodeKind.number) continue;
      const value = numberOf(edgeTo[edge]);
      if (value > MIN_KEY) visit(edgeName[edge], value);
    }
  }
  const isHit = (value: number): boolean => test(value) !== Strength.none || test(4 * value) === Strength.strong;
  const excess = new Int32Array(names.length);
  const counters = new Map<number, Counters>();
  eachNumber((name, value) => {
    excess[name] += value & 3 ? 1 : -1;
    if (!isHit(value)) return;
    if (!counters.has(name)) counters.set(name, new Counters());
    counters.get(name)?.suspect(value);
  });
  eachNumber((name, value) => counters.get(name)?.see(value));
  return {
    isDataField: (name) => excess[name] >= MIN_UNALIGNED,
    isCounter: (name, value) => value > MIN_KEY && counters.get(name)?.has(value) === true,
  };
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
  const outer = graph.firstEdge[node + 1] - graph.firstEdge[node] <= MAX_FIELDS ? classOf(parent) : undefined;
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
    holders.countIn(node) <= MAX_ARGUMENTS &&
    graph.kind[holders.parentOf(node)] === NodeKind.scope &&
    holders.nameOf(node).type === 'Array';
  return { via: isScratch || isKey ? 'note' : 'app', holder: holders.nameOf(holders.forkAbove(node)) };
}
