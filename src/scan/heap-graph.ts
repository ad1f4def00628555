import type { SourceLocation, Timer } from '../trace/trace.ts';
import type { WrapperClass } from '../tracer/wrappers/read-wrapper.ts';

/** Node 0 is the root. */
export type GraphNode = number;

export const NodeKind = {
  /** The engine's own structures, such as the table inside a Map. */
  internal: 0,
  object: 1,
  function: 2,
  /** The variables that closures share. */
  scope: 3,
  number: 4,
  /** Compiled code and its caches: they refer to objects, but the app cannot get at them that way. */
  code: 5,
  /** A list of roots. */
  roots: 6,
  /** The roots on the machine's stack, which have no names. */
  stack: 7,
  /** An entry of a FinalizationRegistry. It has a weak edge for as long as its target lives. */
  registration: 8,
  global: 9,
  /** A snapshot does not show its value. */
  bigint: 10,
  /** The box of a reassigned `let`, in newer engines. A snapshot does not show a number in it. */
  cell: 11,
  /** The arguments of a timer in Chrome. A snapshot does not show the numbers among them. */
  timerArguments: 12,
} as const;

export const EdgeKind = { variable: 0, element: 1, property: 2, internal: 3, weak: 4 } as const;

/** A JavaScript heap as columns. A node's edges run from its `firstEdge` to that of the next node. */
export interface HeapGraph {
  kind: Uint8Array;
  /** A node's own bytes. */
  size: Uint32Array;
  firstEdge: Uint32Array;
  edgeKind: Uint8Array;
  /** An element's index, else a position in `names`. */
  edgeName: Uint32Array;
  edgeTo: Uint32Array;
  /** A property with a symbol for its key is named `<symbol DESCRIPTION>`. The engine's fields have names too. */
  names: (string | undefined)[];
  /** By which the inspector knows each node. */
  id: Uint32Array;
  /** The nodes that stand for pending timers, where those are known. */
  timers?: Map<GraphNode, Timer>;
  /** Where a function is written. */
  locationOf?(node: GraphNode): SourceLocation | undefined;
  numberOf(node: GraphNode): number;
  /** The engine's name for a class, a script or one of its own structures. */
  nameOf(node: GraphNode): string;
  /** For an object. Unlike a wrapper's, the `type` of an array or a map is given too. */
  classOf(node: GraphNode): WrapperClass;
}

type Edges = Pick<HeapGraph, 'firstEdge' | 'edgeKind' | 'edgeName' | 'edgeTo' | 'names'>;

/** Where a property or one of the engine's fields leads. 0 if the node has none of that name. */
export function childOf(
  { firstEdge, edgeKind, edgeName, edgeTo, names }: Edges,
  node: GraphNode,
  name: string,
): GraphNode {
  for (let edge = firstEdge[node]; node > 0 && edge < firstEdge[node + 1]; edge++) {
    if (edgeKind[edge] !== EdgeKind.element && names[edgeName[edge]] === name) return edgeTo[edge];
  }
  return 0;
}
