// In Chrome the numbers in arrays, maps, sets, buffers and promises cannot be read (see containers.ts), and nowhere those
// in BigInts. The snapshot still shows how much room those have, and an app cannot be keeping more pointers than fit.

import { SCAN_ENTRY } from '../tracer/connection/scan-provider.ts';
import type { Containers } from './containers.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { Reach, type Retainers, TRACER } from './retainers.ts';

/** In bytes, with compressed pointers. Without them everything is larger, and the estimate is too high. */
const LAYOUTS = {
  array: { header: 8, entry: 4 },
  set: { header: 20, entry: 10 },
  map: { header: 20, entry: 14 },
};
/** The others are too narrow for an address, and hold text or pixels. */
const WIDE_VIEW = /^(?:Int32Array|Uint32Array|Float64Array|Big\w+64Array|DataView)$/;
const VIEW = /^(?:\w+\d(?:Clamped)?Array|DataView)$/;
/** A view this small keeps its numbers in itself. */
const INLINE_VIEW = 16;
const HOLDING_EDGES: number[] = [EdgeKind.property, EdgeKind.variable, EdgeKind.element];

/** The most BigInts that go by one name and may be pointers. One alone is left out: runtimes have such constants. */
export function countBigInts(graph: HeapGraph, { reach, edge }: Retainers, hidden?: Containers): number {
  const { kind, edgeKind, edgeName, names } = graph;
  const edges: number[] = [];
  for (let node = kind.indexOf(NodeKind.bigint); node >= 0; node = kind.indexOf(NodeKind.bigint, node + 1)) {
    if (reach[node] === Reach.app && HOLDING_EDGES.includes(edgeKind[edge[node]])) edges.push(edge[node]);
  }
  const isProperty = (by: number): boolean => edgeKind[by] === EdgeKind.property;
  const repeatedNames = (some: number[]): [name: number, count: number][] => {
    const counts = new Map<number, number>();
    for (const by of some) {
      const name = edgeKind[by] === EdgeKind.element ? -1 : edgeName[by];
      counts.set(name, (counts.get(name) ?? 0) + 1);
    }
    return [...counts].filter(([, count]) => count > 1);
  };
  // Most are times, such as those that node:test keeps of each test.
  const properties = repeatedNames(edges.filter(isProperty)).flatMap(([name]) => names[name] ?? []);
  const harmless = new Set<string | undefined>(hidden?.withoutPointers(properties));
  const doubtful = edges.filter((by) => !isProperty(by) || !harmless.has(names[edgeName[by]]));
  return repeatedNames(doubtful).reduce((most, [, count]) => Math.max(most, count), 0);
}

/** Whether a promise shows neither an object for its value, nor anything that waits for it. */
export function mayHoldNumber({ kind, firstEdge, edgeKind, edgeTo }: HeapGraph, promise: GraphNode): boolean {
  for (let edge = firstEdge[promise]; edge < firstEdge[promise + 1]; edge++) {
    const to = edgeTo[edge];
    if (edgeKind[edge] !== EdgeKind.internal) continue;
    if (kind[to] === NodeKind.object || kind[to] === NodeKind.function || kind[to] === NodeKind.global) return false;
  }
  return true;
}

/** At most how many pointers the app can have where the snapshot does not show them. */
export function countUnseenNumbers(graph: HeapGraph, { reach, parent }: Retainers): number {
  const { kind, size, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const nameOf = (node: GraphNode): string => (kind[node] === NodeKind.object ? graph.classOf(node).type : '');
  function targetsOf(node: GraphNode, wanted: number = EdgeKind.internal): GraphNode[] {
    const targets: GraphNode[] = [];
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
      if (edgeKind[edge] === wanted) targets.push(edgeTo[edge]);
    }
    return targets;
  }
  function prototypeOf(node: GraphNode): GraphNode[] {
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
      if (edgeKind[edge] === EdgeKind.property && names[edgeName[edge]] === '__proto__') return [edgeTo[edge]];
    }
    return [];
  }
  /** Of the storage behind it. */
  const sizeBehind = (node: GraphNode): number =>
    targetsOf(node).reduce((most, to) => (kind[to] === NodeKind.internal ? Math.max(most, size[to]) : most), 0);
  const room = (node: GraphNode, { header, entry }: { header: number; entry: number }): number =>
    Math.max(0, Math.floor((sizeBehind(node) - header) / entry));

  // The scan and the tracer come as scripts of their own, whose tables are no more the app's than the engine's are.
  const globalsNamed = (key: string): GraphNode[] =>
    Array.from(
      edgeTo.filter((_, at) => edgeKind[at] === EdgeKind.property && names[edgeName[at]] === `<symbol ${key}>`),
    );
  const propertiesOf = (nodes: GraphNode[]): GraphNode[] => nodes.flatMap((node) => targetsOf(node, EdgeKind.property));
  const methods = propertiesOf(globalsNamed(TRACER).flatMap(prototypeOf)).filter(
    (node) => kind[node] === NodeKind.function,
  );
  const ourScopes = new Set([...globalsNamed(SCAN_ENTRY), ...methods]);
  for (const inner of ourScopes) {
    for (const outer of targetsOf(inner)) if (kind[outer] === NodeKind.scope) ourScopes.add(outer);
  }
  const isTheApps = (node: GraphNode): boolean =>
    reach[node] === Reach.app && kind[parent[node]] !== NodeKind.roots && !ourScopes.has(parent[node]);

  const memoryBuffers = new Set<GraphNode>();
  const views: GraphNode[] = [];
  let count = 0;
  for (let node = 0; node < kind.length; node++) {
    if (kind[node] !== NodeKind.object) continue;
    const name = nameOf(node);
    if (name === 'Memory') for (const buffer of targetsOf(node)) memoryBuffers.add(buffer);
    if (!isTheApps(node)) continue;
    if (name === 'Map') count += room(node, LAYOUTS.map);
    else if (name === 'Set') count += room(node, LAYOUTS.set);
    else if (name === 'Promise') count += Number(mayHoldNumber(graph, node));
    else if (VIEW.test(name)) views.push(node);
    // An array that shows one element shows them all.
    else if (name === 'Array' && targetsOf(node, EdgeKind.element).length === 0) count += room(node, LAYOUTS.array);
  }

  const counted = new Set<GraphNode>();
  for (const view of views) {
    const buffer = targetsOf(view).find((node) => nameOf(node).endsWith('ArrayBuffer'));
    if (buffer === undefined) continue;
    // A view on a memory holds the block that it starts at.
    if (memoryBuffers.has(buffer)) count++;
    else if (WIDE_VIEW.test(nameOf(view)) && !counted.has(buffer)) {
      counted.add(buffer);
      count += Math.max(INLINE_VIEW, Math.floor(sizeBehind(buffer) / 4));
    }
  }
  return count;
}
