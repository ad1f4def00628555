// Names what holds an object. Paths to many objects fork somewhere, and that place is what a user has to empty:
//
//   scope ─history→ Array ─0→ Object ─tree→ Tree
//                     └────1→ Object ─tree→ Tree        `history`, an Array

import type { Owner, Timer } from '../trace/trace.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import type { Retainers } from './retainers.ts';

export interface HolderName {
  /** Empty where no variable leads to it. */
  path: string;
  type: string;
  timer?: Timer;
  owner?: Owner;
}

const MAX_STEPS = 16;
const MAX_SEGMENTS = 6;
/** Beyond a closure lie the runtime's own lists of modules, which fork a little too. */
const MIN_CLOSURES = 5;
/** Anything else may be data, such as a session's key. */
const PLAIN_NAME = /^(?!(?:.*\d){3})#?[\p{L}_$][\p{L}\d_$]{0,39}$/u;
const UNSEEN_KINDS: number[] = [NodeKind.internal, NodeKind.registration, NodeKind.cell, NodeKind.timerArguments];
const ANY_ITEM = '[…]';

export class Holders {
  /** By node: how many of its children lead to a pointer. */
  private readonly forks: Uint32Array;
  private readonly names = new Map<GraphNode, HolderName>();

  constructor(
    private readonly graph: HeapGraph,
    private readonly retainers: Retainers,
  ) {
    this.forks = new Uint32Array(graph.kind.length);
  }

  /** The nearest node, this one included, that the app can see. */
  visible(node: GraphNode): GraphNode {
    const { kind } = this.graph;
    let at = node;
    for (let step = 0; step < MAX_STEPS; step++) {
      if (!UNSEEN_KINDS.includes(kind[at])) break;
      at = this.retainers.parent[at];
    }
    return at;
  }

  parentOf(node: GraphNode): GraphNode {
    return this.visible(this.retainers.parent[node]);
  }

  /** Notes one more object in this node. Note them all before asking for a name. */
  count(node: GraphNode): void {
    let at = node;
    while (this.forks[at]++ === 0 && at !== 0) at = this.parentOf(at);
  }

  countIn(node: GraphNode): number {
    return this.forks[node];
  }

  /** Where the paths to the objects in this node and to their like part. */
  forkAbove(node: GraphNode): GraphNode {
    const { kind } = this.graph;
    let [best, least] = [node, 2];
    for (let at = node, step = 0; at !== 0 && step < MAX_STEPS; at = this.parentOf(at), step++) {
      if (kind[at] === NodeKind.scope) least = Math.max(least, MIN_CLOSURES);
      else if (kind[at] !== NodeKind.object && kind[at] !== NodeKind.function) break;
      else if (this.forks[at] >= least) [best, least] = [at, this.forks[at] + 1];
    }
    return best;
  }

  nameOf(node: GraphNode): HolderName {
    let name = this.names.get(node);
    if (!name) {
      const isObject = this.graph.kind[node] === NodeKind.object;
      name = {
        path: isObject ? this.pathTo(node) : '',
        type: isObject ? this.graph.classOf(node).type || 'Object' : '',
      };
      const timer = this.timerAbove(node);
      if (timer) name.timer = timer;
      name.owner = this.ownerAbove(node);
      this.names.set(node, name);
    }
    return name;
  }

  /** The outermost object with a method of release that leads to this node by properties. A `delete` may remove a key. */
  private ownerAbove(node: GraphNode): Owner | undefined {
    let owner: Owner | undefined;
    for (let at = node, step = 0; this.graph.kind[at] === NodeKind.object && step < MAX_SEGMENTS; step++) {
      const { type, release } = this.graph.classOf(at);
      if (type && release && release !== 'delete') owner = { type, release };
      at = this.objectAbove(at);
    }
    return owner;
  }

  /** A running method has `this` on the stack beside its properties, so their shortest paths leave it out. */
  private objectAbove(node: GraphNode): GraphNode {
    const { kind, firstEdge, edgeKind, edgeTo } = this.graph;
    const parent = this.parentOf(node);
    const hasNode = (object: GraphNode): boolean =>
      kind[object] === NodeKind.object &&
      edgeKind
        .subarray(firstEdge[object], firstEdge[object + 1])
        .some((by, at) => by === EdgeKind.property && edgeTo[firstEdge[object] + at] === node);
    if (kind[parent] !== NodeKind.stack) return parent;
    return edgeTo.subarray(firstEdge[parent], firstEdge[parent + 1]).find(hasNode) ?? parent;
  }

  /** What a module's own variables hold would outlive the timer that led there. */
  private timerAbove(node: GraphNode): Timer | undefined {
    const { kind, timers } = this.graph;
    for (let at = node, step = 0; timers && at !== 0 && step < MAX_STEPS; at = this.parentOf(at), step++) {
      if (kind[at] === NodeKind.global || this.isModule(at)) break;
      if (timers.has(at)) return timers.get(at);
    }
    return undefined;
  }

  /** In a snapshot, a module's scope is the one that has an extension. */
  private isModule(node: GraphNode): boolean {
    const { kind, firstEdge, edgeKind, edgeName, names } = this.graph;
    for (let edge = firstEdge[node]; kind[node] === NodeKind.scope && edge < firstEdge[node + 1]; edge++) {
      if (edgeKind[edge] === EdgeKind.internal && names[edgeName[edge]] === 'extension') return true;
    }
    return false;
  }

  private pathTo(node: GraphNode): string {
    const { kind, edgeKind, edgeName, names } = this.graph;
    let path = '';
    for (let at = node, step = 0; step < MAX_SEGMENTS; step++) {
      // A walk shows a proxy as a structure of the engine's, and its target goes by the proxy's name.
      const above = this.retainers.parent[at];
      const isProxied = kind[above] === NodeKind.internal && this.graph.nameOf(above) === 'Proxy';
      const [edge, parent] = [this.retainers.edge[isProxied ? above : at], this.parentOf(at)];
      const isNamed = edgeKind[edge] === EdgeKind.variable || edgeKind[edge] === EdgeKind.property;
      const name = (isNamed && names[edgeName[edge]]) || '';
      if (kind[parent] === NodeKind.scope || kind[parent] === NodeKind.global) {
        return PLAIN_NAME.test(name) ? name + path : withoutStart(path);
      }
      if (kind[parent] !== NodeKind.object && kind[parent] !== NodeKind.function) break;
      path = (PLAIN_NAME.test(name) ? `.${name}` : ANY_ITEM) + path;
      at = parent;
    }
    return withoutStart(path);
  }
}

/** Of a path whose start is not known, only the properties at its end say anything. */
function withoutStart(path: string): string {
  const end = /(?:\.[^.[]+){1,2}$/.exec(path);
  return end ? `…${end[0]}` : '';
}
