// Finds one path to each object of a JavaScript heap: the one that says best why the object lives.

import { OWN_DATA } from '../heap/own-data.ts';
import { type PointerTest, Strength } from './blocks.ts';
import { CONTAINERS, PAGE_LENGTH } from './containers.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';

/** From the best reason to live to the worst. `none` is for what only the tracer keeps. */
export const Reach = { none: 0, app: 1, code: 2, table: 3, finalizer: 4 } as const;

export interface Retainers {
  reach: Uint8Array;
  parent: Uint32Array;
  /** The edge from the parent. */
  edge: Uint32Array;
  /** Libraries' tables from an address to the wrapper of that address. */
  tables: Set<GraphNode>;
  /** The nodes of what `markContainers` listed, in its order. */
  containers: GraphNode[];
}

export const TRACER = 'wasm-memory.tracer';
/** Deep enough for the tracer's rows, which closures refer to as well. */
const TRACER_DEPTH = 4;
/** Smaller keys are positions in a list. */
export const MIN_KEY = 1024;
const MAX_FIELDS = 64;

/** No path goes through the `avoided` nodes. */
export function findRetainers(graph: HeapGraph, test: PointerTest, avoided: GraphNode[] = []): Retainers {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo } = graph;
  const reach = new Uint8Array(kind.length);
  const [parent, edge, queue] = [0, 0, 0].map(() => new Uint32Array(kind.length));
  const tables = new Set<GraphNode>();
  const { isOurs, containers } = findOurs(graph);
  for (const node of avoided) isOurs[node] = 1;
  /** Pairs of a node and one of its edges, which are followed only once every better path has been. */
  const later = { stack: [] as number[], code: [] as number[], table: [] as number[] };
  let [head, tail] = [0, 0];
  let level: number = Reach.app;

  function visit(from: GraphNode, by: number): void {
    const node = edgeTo[by];
    if (reach[node] !== Reach.none || isOurs[node] || kind[node] === NodeKind.registration) return;
    reach[node] = level;
    parent[node] = from;
    edge[node] = by;
    if (kind[node] !== NodeKind.number) queue[tail++] = node;
  }

  function expand(node: GraphNode): void {
    for (let by = firstEdge[node]; by < firstEdge[node + 1]; by++) {
      const to = edgeTo[by];
      if (edgeKind[by] === EdgeKind.element && level < Reach.table && isEntry(node, edgeName[by], to)) {
        tables.add(node);
        later.table.push(node, by);
      } else if (edgeKind[by] === EdgeKind.weak || reach[to] !== Reach.none) continue;
      // A table's own storage lists its entries once more.
      else if (edgeKind[by] === EdgeKind.internal && tables.has(node)) continue;
      else if (level === Reach.app && kind[to] === NodeKind.code) later.code.push(node, by);
      else if (level === Reach.app && kind[to] === NodeKind.stack) later.stack.push(node, by);
      else visit(node, by);
    }
  }

  function isEntry(table: GraphNode, key: number, value: GraphNode): boolean {
    if (key < MIN_KEY || kind[table] !== NodeKind.object || test(key) === Strength.none) return false;
    // In a list, an item's id may well be its position.
    return key > firstEdge[table + 1] - firstEdge[table] && hasNumber(graph, value, key, 2);
  }

  function flood(pairs: number[]): void {
    for (let at = 0; at < pairs.length; at += 2) visit(pairs[at], pairs[at + 1]);
    while (head < tail) expand(queue[head++]);
  }

  const registrations: { cell: GraphNode; target?: GraphNode }[] = [];
  for (
    let cell = kind.indexOf(NodeKind.registration);
    cell >= 0;
    cell = kind.indexOf(NodeKind.registration, cell + 1)
  ) {
    let target: GraphNode | undefined;
    for (let by = firstEdge[cell]; by < firstEdge[cell + 1]; by++) {
      if (edgeKind[by] === EdgeKind.weak && kind[edgeTo[by]] !== NodeKind.internal) target ??= edgeTo[by];
    }
    registrations.push({ cell, target });
  }

  /** What a finalizer will be given lives for the same reason as its target. */
  function floodHeldValues(): void {
    for (const { cell, target } of registrations) {
      if (reach[cell] !== Reach.none || (level < Reach.finalizer && reach[target ?? cell] !== level)) continue;
      reach[cell] = level;
      parent[cell] = target ?? 0;
      edge[cell] = firstEdge[cell];
      queue[tail++] = cell;
    }
    flood([]);
  }

  reach[0] = Reach.app;
  queue[tail++] = 0;
  flood([]);
  flood(later.stack);
  floodHeldValues();
  level = Reach.code;
  flood(later.code);
  level = Reach.table;
  flood(later.table);
  floodHeldValues();
  level = Reach.finalizer;
  floodHeldValues();
  return { reach, parent, edge, tables, containers };
}

export function hasNumber(graph: HeapGraph, node: GraphNode, wanted: number, depth: number): boolean {
  const { kind, firstEdge, edgeKind, edgeTo } = graph;
  if (kind[node] !== NodeKind.object || firstEdge[node + 1] - firstEdge[node] > MAX_FIELDS) return false;
  for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
    const to = edgeTo[edge];
    if (edgeKind[edge] !== EdgeKind.property) continue;
    if (kind[to] === NodeKind.number ? graph.numberOf(to) === wanted : depth > 1 && hasNumber(graph, to, wanted, 1)) {
      return true;
    }
  }
  return false;
}

/** The tracer knows every address, and must hold none. */
function findOurs(graph: HeapGraph): { isOurs: Uint8Array; containers: GraphNode[] } {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const isOurs = new Uint8Array(kind.length);
  const containers: GraphNode[] = [];
  const isField = (edge: number): boolean =>
    edgeKind[edge] === EdgeKind.element ||
    (edgeKind[edge] === EdgeKind.property && names[edgeName[edge]] !== '__proto__');
  function eachElement(array: GraphNode, visit: (item: GraphNode, index: number) => void): void {
    for (let edge = firstEdge[array]; edge < firstEdge[array + 1]; edge++) {
      if (edgeKind[edge] === EdgeKind.element) visit(edgeTo[edge], edgeName[edge]);
    }
  }
  const tracers: GraphNode[] = [];
  let nodes: GraphNode[] = [];
  const [tracerKey, ownKey, listKey] = [TRACER, OWN_DATA.description, CONTAINERS].map((key) =>
    names.indexOf(`<symbol ${key}>`),
  );
  for (let edge = 0, from = 0; edge < edgeKind.length; edge++) {
    const name = edgeName[edge];
    if ((name !== tracerKey && name !== ownKey && name !== listKey) || edgeKind[edge] !== EdgeKind.property) continue;
    while (firstEdge[from + 1] <= edge) from++;
    if (name === tracerKey) nodes.push(edgeTo[edge]);
    if (name === tracerKey) tracers.push(edgeTo[edge]);
    if (name === ownKey) nodes.push(from);
    if (name !== listKey) continue;
    const list = edgeTo[edge];
    isOurs[list] = 1;
    eachElement(list, (page, pageIndex) =>
      eachElement(page, (item, index) => {
        containers[pageIndex * PAGE_LENGTH + index] = item;
      }),
    );
  }
  // Parts that only a closure keeps, such as the connection's, are known by their hold on a part of the tracer.
  const parts = new Uint8Array(kind.length);
  for (const tracer of tracers) {
    for (let edge = firstEdge[tracer]; edge < firstEdge[tracer + 1]; edge++) {
      if (isField(edge) && kind[edgeTo[edge]] === NodeKind.object) parts[edgeTo[edge]] = 1;
    }
  }
  for (let edge = 0, from = 0; edge < edgeKind.length; edge++) {
    if (edgeKind[edge] !== EdgeKind.property || !parts[edgeTo[edge]]) continue;
    while (firstEdge[from + 1] <= edge) from++;
    nodes.push(from);
  }
  for (let depth = 0; depth <= TRACER_DEPTH; depth++) {
    const next: GraphNode[] = [];
    for (const node of nodes) {
      if (isOurs[node] || kind[node] !== NodeKind.object) continue;
      isOurs[node] = 1;
      for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) if (isField(edge)) next.push(edgeTo[edge]);
    }
    nodes = next;
  }
  return { isOurs, containers };
}
