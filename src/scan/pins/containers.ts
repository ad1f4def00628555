// Finds the places in which a module keeps JavaScript. Each is known by a shape that minifiers leave alone.

import type { PinKind } from '../../trace/trace.ts';
import { childOf, EdgeKind, type GraphNode, type HeapGraph, NodeKind } from '../heap-graph.ts';
import { Reach, type Retainers } from '../retainers.ts';

/** One value that a module keeps. */
export interface Entry {
  kind: PinKind;
  value: GraphNode;
  /** The node that refers to it on the module's behalf. */
  from: GraphNode;
  /** The list that it is in, or its file system's root. */
  container: GraphNode;
}

const [FILE_TYPE, DIRECTORY, REGULAR_FILE] = [0xf000, 0x4000, 0x8000];
/** After so many empty places, wasm-bindgen's list has `undefined`, `null`, `true` and `false`. */
const BINDGEN_OFFSETS = [32, 128, 1024];
/** Node 20 does not say which of them it is. */
const CONSTANT = /^(null|true|false|system \/ Oddball.*)$/;
const MAX_FIELDS = 64;
/** A number's node is no larger. A string has the same kind. */
const NUMBER_BYTES = 16;
/** From a binding's object to its map of callbacks, as in `runtime.hostRefs.groups.get(id)`. */
const MAP_DEPTH = 3;

export function findEntries(graph: HeapGraph, { reach }: Retainers): Entry[] {
  const { kind, size, firstEdge, edgeKind, edgeName, edgeTo, names, nameOf } = graph;
  const entries: Entry[] = [];
  const isText = (node: GraphNode): boolean => kind[node] === NodeKind.number && size[node] > NUMBER_BYTES;
  const isValue = (node: GraphNode): boolean =>
    kind[node] === NodeKind.object || kind[node] === NodeKind.function || isText(node);

  function children(node: GraphNode, ...kinds: number[]): GraphNode[] {
    const found: GraphNode[] = [];
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
      const isPrototype = edgeKind[edge] === EdgeKind.property && names[edgeName[edge]] === '__proto__';
      if (kinds.includes(edgeKind[edge]) && !isPrototype) found.push(edgeTo[edge]);
    }
    return found;
  }

  /** Of an array, a Map or a table. A snapshot has those of the last two in a store of the engine's. */
  function itemsOf(node: GraphNode): GraphNode[] {
    const stores = children(node, EdgeKind.internal).filter((to) => kind[to] === NodeKind.internal && !nameOf(to));
    return [node, ...stores].flatMap((at) => children(at, at === node ? EdgeKind.element : EdgeKind.internal));
  }

  function add(pinKind: PinKind, value: GraphNode, from: GraphNode, container = from): void {
    if (value > 0 && isValue(value)) entries.push({ kind: pinKind, value, from, container });
  }

  /** A list of handles reserves places for `null`, `true` and `false`, which are the engine's own objects. */
  function readHandles(list: GraphNode): void {
    function itemAt(index: number): GraphNode {
      const end = Math.min(firstEdge[list + 1], firstEdge[list] + index + MAX_FIELDS);
      for (let edge = firstEdge[list]; edge < end; edge++) {
        if (edgeKind[edge] === EdgeKind.element && edgeName[edge] === index) return edgeTo[edge];
      }
      return 0;
    }
    const areConstants = (nodes: GraphNode[]): boolean =>
      nodes.every((node) => kind[node] === NodeKind.internal && CONSTANT.test(nameOf(node))) &&
      new Set(nodes).size === 3;
    // embind follows each value with a count. Older versions have a record for each.
    const places = [...BINDGEN_OFFSETS.map((at) => [at + 1, at + 2, at + 3]), [4, 6, 8]];
    if (places.some((three) => itemAt(three[0]) && areConstants(three.map(itemAt)))) {
      for (const item of children(list, EdgeKind.element)) add('handle', item, list);
    } else if (areConstants([2, 3, 4].map((at) => childOf(graph, itemAt(at), 'value')))) {
      for (const item of children(list, EdgeKind.element)) add('handle', childOf(graph, item, 'value'), item, list);
    }
  }

  /** A file has a mode, a typed array and a parent. Emscripten's root is its own parent. */
  function readFile(file: GraphNode): void {
    const typeOf = (node: GraphNode): number => graph.numberOf(childOf(graph, node, 'mode')) & FILE_TYPE;
    if (typeOf(file) !== REGULAR_FILE) return;
    const root = [file, ...ancestorsOf(graph, file)].at(-1) ?? file;
    if (childOf(graph, root, 'parent') !== root || typeOf(root) !== DIRECTORY) return;
    const contents = children(file, EdgeKind.property).find((to) => /^(\w+8Array|Buffer)$/.test(nameOf(to)));
    add('file', contents ?? 0, file, root);
  }

  /** A binding's object can be freed, has the module, and keeps callbacks in a Map by number. */
  function readHostFunctions(node: GraphNode, depth: number): void {
    const known = depths.get(node);
    if (kind[node] !== NodeKind.object || modules.has(node) || depth <= (known ?? -1)) return;
    depths.set(node, depth);
    const isMap = nameOf(node) === 'Map';
    if (!isMap && firstEdge[node + 1] - firstEdge[node] > MAX_FIELDS) return;
    const items = isMap ? itemsOf(node).filter(isValue) : children(node, EdgeKind.property);
    if (isMap && items.every((item) => kind[item] === NodeKind.function)) {
      if (known === undefined) for (const item of items) add('host-function', item, node);
    } else for (const item of items) readHostFunctions(item, depth - 1);
  }

  /** The objects that have a view of a module's memory, and how far below each other one a search has gone. */
  const [modules, depths] = [new Set<GraphNode>(), new Map<GraphNode, number>()];
  const isBinding = (node: GraphNode): boolean => graph.classOf(node).release !== undefined;
  const [modeKey, heapKey, slotKey] = ['mode', 'HEAPU8', 'pinnedSlot'].map((name) => names.indexOf(name));
  function eachProperty(visit: (node: GraphNode, edge: number) => void): void {
    for (let node = 0; node < kind.length; node++) {
      for (let edge = firstEdge[node]; kind[node] === NodeKind.object && edge < firstEdge[node + 1]; edge++) {
        if (edgeKind[edge] === EdgeKind.property) visit(node, edge);
      }
    }
  }

  for (let node = 0; node < kind.length; node++) {
    if (kind[node] !== NodeKind.object || reach[node] === Reach.none) continue;
    const name = nameOf(node);
    if (name === 'Array' && firstEdge[node + 1] - firstEdge[node] > 5) readHandles(node);
    // A table of functions has only the engine's structures.
    else if (/^(WebAssembly\.)?Table$/.test(name) && isTable(graph, node)) {
      for (const item of itemsOf(node)) add('handle', item, node);
    }
  }
  eachProperty((node, edge) => {
    if (edgeName[edge] === slotKey) add('slot', childOf(graph, node, 'callback'), node);
    else if (reach[node] === Reach.none) return;
    else if (edgeName[edge] === modeKey) readFile(node);
    else if (edgeName[edge] === heapKey) modules.add(node);
  });
  if (modules.size === 0) return entries;
  eachProperty((node, edge) => {
    if (modules.has(edgeTo[edge]) && reach[node] !== Reach.none && isBinding(node)) readHostFunctions(node, MAP_DEPTH);
  });
  return entries;
}

/** An app may have a class of that name too. */
function isTable(graph: HeapGraph, node: GraphNode): boolean {
  return [node, childOf(graph, node, '__proto__')].some((at) => graph.nameOf(at) === 'WebAssembly.Table');
}

/** A file's directories, from its own outwards. */
export function ancestorsOf(graph: HeapGraph, file: GraphNode): GraphNode[] {
  const found: GraphNode[] = [];
  for (let at = childOf(graph, file, 'parent'); at > 0 && !found.includes(at) && found.length < MAX_FIELDS; ) {
    found.push(at);
    at = childOf(graph, at, 'parent');
  }
  return found;
}
