import { RELEASE_METHODS, RELEASE_SIGNS } from '../tracer/wrappers/read-wrapper.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';

type Graph = Omit<HeapGraph, 'numberOf' | 'classOf'>;

const MAX_PROTOTYPES = 32;
const MINIFIED_LENGTH = 2;
/** `Mat`, or `b2Body` with its library's prefix. */
const CLASS_NAME = /^(?:[a-z][a-z\d]{0,2})?[A-Z][a-z]\w+$/;

export function classFinder(graph: Graph): HeapGraph['classOf'] {
  const [releaseOf, exportedNameOf] = [releaseFinder(graph), exportFinder(graph)];
  return (node) => {
    const [name, release] = [graph.nameOf(node), releaseOf(node)];
    const type = name.length <= MINIFIED_LENGTH ? (exportedNameOf(node) ?? name) : name;
    return { type: type === 'Object' ? '' : type, ...(release && { release }) };
  };
}

/** A minifier renames a class, but not the property that exports it. */
function exportFinder(graph: Graph): (node: GraphNode) => string | undefined {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const property = (node: GraphNode, name: string): GraphNode => {
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
      if (edgeKind[edge] === EdgeKind.property && names[edgeName[edge]] === name) return edgeTo[edge];
    }
    return 0;
  };
  let byPrototype: Map<GraphNode, string> | undefined;
  return (node) => {
    if (!byPrototype) {
      byPrototype = new Map();
      for (let edge = 0; edge < edgeKind.length; edge++) {
        if (edgeKind[edge] !== EdgeKind.property || kind[edgeTo[edge]] !== NodeKind.function) continue;
        const name = names[edgeName[edge]] ?? '';
        if (CLASS_NAME.test(name)) byPrototype.set(property(edgeTo[edge], 'prototype'), name);
      }
      byPrototype.delete(0);
    }
    return byPrototype.get(property(node, '__proto__'));
  };
}

/** Gives the method that frees an object, from its own properties and those of its prototypes. */
function releaseFinder(graph: Graph): (node: GraphNode) => string | undefined {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const ranks = new Map<GraphNode, number>();
  function rankOf(node: GraphNode, depth: number): number {
    let rank = ranks.get(node);
    if (rank !== undefined) return rank;
    rank = RELEASE_SIGNS.length;
    for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
      const name = edgeKind[edge] === EdgeKind.property ? names[edgeName[edge]] : undefined;
      if (name === '__proto__' && depth < MAX_PROTOTYPES) rank = Math.min(rank, rankOf(edgeTo[edge], depth + 1));
      else if (name && kind[edgeTo[edge]] === NodeKind.function && RELEASE_SIGNS.includes(name)) {
        rank = Math.min(rank, RELEASE_SIGNS.indexOf(name));
      }
    }
    // A million small wrappers are each asked about once.
    if (depth > 0 || firstEdge[node + 1] - firstEdge[node] > MAX_PROTOTYPES) ranks.set(node, rank);
    return rank;
  }
  return (node) => RELEASE_METHODS[rankOf(node, 0)];
}
