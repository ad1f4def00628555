// A heap snapshot leaves out the small integers in some variables: those of a block scope (before Chromium 156), a
// reassigned `let` (in newer engines), a module's exports, the locals of a waiting async function or generator, and the
// arguments of a timer in Chrome. It does show how many slots those places have. So each is read through the inspector,
// or else its slots are counted as room for pointers that the scan has not seen.

import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { Reach, type Retainers } from './retainers.ts';

export interface ScopeValues {
  /** In all the scopes that a function can see. */
  numbers: number[];
  /** How many of a waiting function's own variables are numbers, or have no value yet. */
  slotCount: number;
}

export interface ScopeReader {
  /** Of a function or a generator, by its position in the list of `markContainers`. */
  readListed(index: number): ScopeValues | undefined;
  /** The only way to a waiting async function. The engine walks its whole heap for each. */
  readById(id: number): ScopeValues | undefined;
  /** Whether this script's functions may be handed a pointer. */
  isRelevant(script: string): boolean;
}

export interface HiddenScopes {
  numbers: { value: number; node: GraphNode }[];
  /** At most how many of one line's pointers the unread places can have, given that a line's are all kept alike. */
  unreadCount: number;
}

interface Place {
  node: GraphNode;
  /** A function or a generator through which the inspector can read it. */
  via?: GraphNode;
  slotCount: number;
}

/** A read takes about 0.2 ms if it is from the list, and a fifth of the snapshot's time if it is by id. */
const MAX_LISTED_READS = 5000;
const MAX_READS_BY_ID = 8;

export function readHiddenScopes(graph: HeapGraph, retainers: Retainers, reader?: ScopeReader): HiddenScopes {
  const positions = new Map<GraphNode | undefined, number>();
  retainers.containers.forEach((node, index) => void positions.set(node, index));
  const result: HiddenScopes = { numbers: [], unreadCount: 0 };
  let [listedReads, readsById] = [MAX_LISTED_READS, MAX_READS_BY_ID];

  function read({ via }: Place, isFirst: boolean, count: number): ScopeValues | undefined {
    const position = positions.get(via);
    if (position !== undefined) return listedReads-- > 0 ? reader?.readListed(position) : undefined;
    // Of more than can be read, one shows how many of their slots can have a number.
    if (via === undefined || readsById <= 0 || (!isFirst && count > MAX_READS_BY_ID)) return undefined;
    readsById--;
    return reader?.readById(graph.id[via]);
  }

  // The smallest groups first, so that a large one does not leave all the others unread.
  for (const places of findPlaces(graph, retainers, positions, reader).sort((a, b) => a.length - b.length)) {
    let [unreadCount, maxSlots] = [0, Number.POSITIVE_INFINITY];
    for (const place of places) {
      const { node, via, slotCount } = place;
      const values = read(place, place === places[0], places.length);
      for (const value of values?.numbers ?? []) result.numbers.push({ value, node });
      if (values && node === via) maxSlots = Math.max(1, values.slotCount);
      if (!values && retainers.reach[node] === Reach.app) unreadCount += Math.min(slotCount, maxSlots);
    }
    result.unreadCount = Math.max(result.unreadCount, unreadCount);
  }
  return result;
}

/** In groups that come from the same code. */
function findPlaces(
  graph: HeapGraph,
  { reach, parent }: Retainers,
  listed: Map<GraphNode | undefined, number>,
  reader?: ScopeReader,
): Place[][] {
  const { kind, size, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  /** The root stands for none. */
  function field(node: GraphNode, name: string): GraphNode {
    for (let edge = firstEdge[node]; node !== 0 && edge < firstEdge[node + 1]; edge++) {
      if (edgeKind[edge] === EdgeKind.internal && names[edgeName[edge]] === name) return edgeTo[edge];
    }
    return 0;
  }
  // A function has seven or eight fields. Chrome and Electron compress their pointers.
  const slotSize = size[kind.indexOf(NodeKind.function)] >= 56 ? 8 : 4;
  /** Every slot but the length has an edge, unless it has a small integer, `undefined` or the like. */
  const slotsWithoutEdge = (node: GraphNode): number =>
    Math.max(0, Math.floor(size[node] / slotSize) - 1 - (firstEdge[node + 1] - firstEdge[node]));
  function cellsOf(scope: GraphNode): number {
    let count = 0;
    for (let edge = firstEdge[scope]; edge < firstEdge[scope + 1]; edge++)
      if (kind[edgeTo[edge]] === NodeKind.cell) count++;
    return count;
  }
  /** A scope that names one of its variables shows them all. */
  const hiddenSlotsOf = (scope: GraphNode): number =>
    edgeKind.subarray(firstEdge[scope], firstEdge[scope + 1]).includes(EdgeKind.variable)
      ? cellsOf(scope)
      : slotsWithoutEdge(scope);

  const groups = new Map<GraphNode, Place[]>();
  const add = (code: GraphNode, place: Place): unknown => groups.get(code)?.push(place) ?? groups.set(code, [place]);
  const seen = new Set<GraphNode>();
  /** The scopes around a function that nothing has led to yet. The outermost is the engine's own. */
  function* newScopesOf(via: GraphNode): Generator<GraphNode> {
    for (let at = field(via, 'context'); !seen.has(at) && field(at, 'previous'); at = field(at, 'previous')) {
      seen.add(at);
      if (reach[at] !== Reach.none) yield at;
    }
  }

  const waiting: GraphNode[] = [];
  const functions: GraphNode[] = [];
  const scopes: GraphNode[] = [];
  const registers = names.indexOf('parameters_and_registers');
  for (let node = 0; node < kind.length; node++) {
    if (reach[node] === Reach.none) continue;
    if (kind[node] === NodeKind.function) functions.push(node);
    else if (kind[node] === NodeKind.scope) scopes.push(node);
    // An argument has 16 bytes.
    else if (kind[node] === NodeKind.timerArguments) add(0, { node, slotCount: Math.floor(size[node] / 16) });
    for (let edge = firstEdge[node]; kind[node] === NodeKind.object && edge < firstEdge[node + 1]; edge++) {
      if (edgeName[edge] === registers && edgeKind[edge] === EdgeKind.internal) waiting.push(node);
    }
  }
  for (const via of functions.filter((node) => listed.has(node)).concat(functions)) {
    for (const node of newScopesOf(via)) {
      const slotCount = hiddenSlotsOf(node);
      const isModule = listed.has(via) && graph.nameOf(field(node, 'extension')).includes('SourceTextModule');
      if (slotCount > 0 || isModule) add(field(node, 'scope_info'), { node, via, slotCount });
    }
  }
  for (const node of waiting) {
    const code = field(field(node, 'function'), 'shared');
    const script = field(code, 'script') || field(code, 'script_or_debug_info');
    if (!listed.has(node) && reader?.isRelevant(graph.nameOf(script)) === false) continue;
    let slotCount = slotsWithoutEdge(field(node, 'parameters_and_registers'));
    for (const scope of newScopesOf(node)) slotCount += hiddenSlotsOf(scope);
    if (slotCount > 0) add(code, { node, via: node, slotCount });
  }
  /** Any closure of a global scope can see the top-level variables of all its scripts. */
  function closureUnder(outermost: GraphNode): GraphNode | undefined {
    return functions.find((via) => {
      let at = listed.has(via) ? field(via, 'context') : 0;
      if (!field(at, 'previous')) return false;
      while (field(at, 'previous')) at = field(at, 'previous');
      return at === outermost;
    });
  }
  // A script's top-level variables outlive its functions.
  for (const node of scopes) {
    const slotCount = seen.has(node) || !field(node, 'previous') ? 0 : cellsOf(node);
    if (slotCount === 0) continue;
    const isScript = graph.nameOf(parent[node]).includes('ScriptContextTable');
    add(node, { node, via: isScript ? closureUnder(field(node, 'previous')) : undefined, slotCount });
  }
  return [...groups.values()];
}
