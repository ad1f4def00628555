// What would be freed without the modules' tables and their glue's lists. A callback is often in several of those, so
// none of them dominates it: all are cut at once, and whatever can then no longer be reached is pinned.

import type { Bytes, PinGroup, SourceLocation } from '../../trace/trace.ts';
import { childOf, EdgeKind, type GraphNode, type HeapGraph, NodeKind } from '../heap-graph.ts';
import { Holders } from '../holders.ts';
import { Reach, type Retainers } from '../retainers.ts';
import { ancestorsOf, type Entry, findEntries } from './containers.ts';

/** A group as the JavaScript heap shows it. The tracer adds stacks and times. */
export interface FoundPins extends Omit<PinGroup, 'stack' | 'added'> {
  bytes: Bytes;
  location?: SourceLocation;
  /** For a slot, which is a group of its own: the tracer's id for it. */
  slot?: number;
  /** For files: when each was made, in milliseconds since the Unix epoch. */
  dates?: number[];
}

/** Values of one sort have the same first properties. */
const TELLING_FIELDS = 3;
const EARLIEST_DATE = Date.UTC(2001, 0);
/** Anything else may be data, such as a user's name. */
const PLAIN_NAME = /^[a-z_.-]{1,20}$/;

export function findPins(graph: HeapGraph, retainers: Retainers): FoundPins[] {
  const entries = findEntries(graph, retainers);
  if (entries.length === 0) return [];
  const openFiles = new Set<GraphNode>();
  // A stream has its file as its `node`.
  const nodeKey = entries.some(({ kind }) => kind === 'file') ? graph.names.indexOf('node') : -1;
  for (let edge = 0; nodeKey >= 0 && edge < graph.edgeTo.length; edge++) {
    if (graph.edgeName[edge] === nodeKey && graph.edgeKind[edge] === EdgeKind.property)
      openFiles.add(graph.edgeTo[edge]);
  }
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) {
    const { kind, value, from, container } = entry;
    const key = `${container} ${kind === 'file' ? openFiles.has(from) : sortOf(graph, value)}`;
    if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
  }
  const claim = cut(graph, retainers, entries);
  const holders = new Holders(graph, retainers);
  // What several groups lead to counts for the most numerous.
  return [...groups.values()]
    .sort((a, b) => b.length - a.length)
    .map((group): FoundPins => {
      const [{ kind, value, from, container }] = group;
      const common = { kind, count: group.length, bytes: claim(group.map((entry) => entry.value)), type: '' };
      if (kind === 'slot') return { ...common, slot: graph.numberOf(childOf(graph, from, 'pinnedSlot')) };
      if (kind === 'file') {
        const dates = group.map((file) => dateOf(graph, file.from));
        return { ...common, dates, holder: directoryOf(graph, group), ...(openFiles.has(from) && { isOpen: true }) };
      }
      // The path to a table leads through the engine's structures, and says nothing.
      const isTable = graph.nameOf(container).endsWith('Table');
      const holder = isTable ? 'WebAssembly.Table' : holders.nameOf(container).path || undefined;
      if (graph.kind[value] !== NodeKind.function) return { ...common, holder, type: typeOf(graph, value) };
      return { ...common, holder, isFunction: true, location: graph.locationOf?.(value) };
    });
}

/** Returns a function that sizes what only some entries lead to. It counts each node once. */
function cut(graph: HeapGraph, { reach }: Retainers, entries: Entry[]): (values: GraphNode[]) => Bytes {
  const { kind, size, firstEdge, edgeKind, edgeTo } = graph;
  const [isEntry, isContainer, isSeen] = [0, 0, 0].map(() => new Uint8Array(kind.length));
  for (const { value, from } of entries) {
    isEntry[value] = 1;
    if (isContainer[from]) continue;
    isContainer[from] = 1;
    // The store of its items.
    for (let edge = firstEdge[from]; edge < firstEdge[from + 1]; edge++) {
      if (kind[edgeTo[edge]] === NodeKind.internal) isContainer[edgeTo[edge]] = 1;
    }
  }
  const isModules = (node: GraphNode): boolean =>
    isContainer[node] === 1 || graph.nameOf(node).startsWith('system / Wasm');
  function flood(starts: GraphNode[]): Bytes {
    const open: GraphNode[] = [];
    let bytes = 0;
    function visit(node: GraphNode): void {
      if (isSeen[node]) return;
      isSeen[node] = 1;
      bytes += size[node];
      open.push(node);
    }
    starts.forEach(visit);
    for (let node = open.pop(); node !== undefined; node = open.pop()) {
      for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
        const to = edgeTo[edge];
        const isOurs = reach[to] === Reach.none && reach[node] !== Reach.none;
        if (edgeKind[edge] !== EdgeKind.weak && !isOurs && !(isEntry[to] && isModules(node))) visit(to);
      }
    }
    return bytes;
  }
  flood([0]);
  return flood;
}

function sortOf(graph: HeapGraph, value: GraphNode): string {
  const { kind, firstEdge, edgeKind, edgeName } = graph;
  if (kind[value] === NodeKind.function) return JSON.stringify(graph.locationOf?.(value));
  const fields: number[] = [];
  for (let edge = firstEdge[value]; edge < firstEdge[value + 1] && fields.length < TELLING_FIELDS; edge++) {
    if (edgeKind[edge] === EdgeKind.property) fields.push(edgeName[edge]);
  }
  return `${typeOf(graph, value)} ${fields}`;
}

function typeOf(graph: HeapGraph, value: GraphNode): string {
  return graph.kind[value] === NodeKind.object ? graph.classOf(value).type : 'String';
}

/** The earliest of a file's times. */
function dateOf({ kind, firstEdge, edgeTo, numberOf }: HeapGraph, file: GraphNode): number {
  const fields = [...edgeTo.subarray(firstEdge[file], firstEdge[file + 1])];
  const dates = fields.flatMap((to) =>
    kind[to] === NodeKind.number && numberOf(to) > EARLIEST_DATE ? numberOf(to) : [],
  );
  return dates.length > 0 ? Math.min(...dates) : 0;
}

/** The deepest directory that has all of these files, as far as its path is plain. */
function directoryOf(graph: HeapGraph, files: Entry[]): string {
  const { firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const [first, ...others] = files.map(({ from }) => ancestorsOf(graph, from).reverse());
  const path: string[] = [];
  for (let depth = 1; depth < first.length && others.every((other) => other[depth] === first[depth]); depth++) {
    // A directory's name is its key in an object of its parent's.
    const lists = edgeTo.subarray(firstEdge[first[depth - 1]], firstEdge[first[depth - 1] + 1]);
    const edges = Array.from(lists, (list) => {
      const at = edgeTo.subarray(firstEdge[list], firstEdge[list + 1]).indexOf(first[depth]);
      return at < 0 ? -1 : firstEdge[list] + at;
    });
    const name = names[edgeName[edges.find((edge) => edgeKind[edge] === EdgeKind.property) ?? -1]] ?? '';
    if (!PLAIN_NAME.test(name)) break;
    path.push(name);
  }
  return `/${path.join('/')}`;
}
