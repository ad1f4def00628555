import type { Bytes, SourceLocation, Timer } from '../../trace/trace.ts';
import { type GraphNode, type HeapGraph, NodeKind } from '../heap-graph.ts';
import { classFinder } from '../snapshot-classes.ts';

/** Collects nodes and edges in any order, and gives the graph that a heap snapshot would. Node 0 is the root. */
export class GraphBuilder {
  readonly timers = new Map<GraphNode, Timer>();
  /** Of functions. The debugger's id for a script stands in for its address. */
  readonly locations = new Map<GraphNode, SourceLocation>();
  /** By node: an estimate. */
  readonly sizes: Bytes[] = [0];
  private readonly kinds: number[] = [NodeKind.roots];
  /** By node: the name of its class, or its number. */
  private readonly labels: (string | number)[] = [''];
  private readonly numbers = new Map<number, GraphNode>();
  private readonly names = new Map<string, number>();
  /** Four numbers each: from, kind, name and to. */
  private readonly edges: number[] = [];

  add(kind: number, label: string | number = '', size: Bytes = 0): GraphNode {
    this.sizes.push(size);
    this.labels.push(label);
    return this.kinds.push(kind) - 1;
  }

  number(value: number): GraphNode {
    const node = this.numbers.get(value) ?? this.add(NodeKind.number, value);
    this.numbers.set(value, node);
    return node;
  }

  /** `name` is a number for an element. */
  link(from: GraphNode, kind: number, name: string | number, to: GraphNode): void {
    if (typeof name === 'string' && !this.names.has(name)) this.names.set(name, this.names.size);
    this.edges.push(from, kind, typeof name === 'string' ? (this.names.get(name) ?? 0) : name, to);
  }

  finish(): HeapGraph {
    const { kinds, labels, edges, timers } = this;
    const firstEdge = new Uint32Array(kinds.length + 1);
    for (let at = 0; at < edges.length; at += 4) firstEdge[edges[at] + 1]++;
    for (let node = 0; node < kinds.length; node++) firstEdge[node + 1] += firstEdge[node];
    const next = firstEdge.slice();
    const edgeKind = new Uint8Array(edges.length / 4);
    const [edgeName, edgeTo] = [new Uint32Array(edgeKind.length), new Uint32Array(edgeKind.length)];
    for (let at = 0; at < edges.length; at += 4) {
      const edge = next[edges[at]]++;
      edgeKind[edge] = edges[at + 1];
      edgeName[edge] = edges[at + 2];
      edgeTo[edge] = edges[at + 3];
    }
    const [size, id] = [Uint32Array.from(this.sizes), new Uint32Array(kinds.length)];
    const graph = {
      ...{ kind: Uint8Array.from(kinds), size, id, firstEdge, edgeKind, edgeName, edgeTo, timers },
      locationOf: (node: GraphNode): SourceLocation | undefined => this.locations.get(node),
      names: [...this.names.keys()],
      nameOf: (node: GraphNode): string => String(labels[node]),
    };
    return { ...graph, numberOf: (node) => labels[node] as number, classOf: classFinder(graph) };
  }
}
