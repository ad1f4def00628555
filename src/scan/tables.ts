// A library may keep its wrappers in a table by address, as sql.js and Emscripten's WebIDL binder do. Where their objects
// lie in a pool, that table is all that shows them.

import type { Address, Pooled } from '../trace/trace.ts';
import type { Index } from './blocks.ts';
import type { OpenHeap, Scanned } from './find-objects.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { hasNumber, MIN_KEY, Reach, type Retainers } from './retainers.ts';

export interface Table extends Pick<Pooled, 'type' | 'maker'> {
  addresses: Address[];
}

/** The text of a function, where it can be had. */
export type SourceOf = (node: GraphNode) => string | undefined;

export function findTables(graph: HeapGraph, retainers: Retainers, sourceOf?: SourceOf): Table[] {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo } = graph;
  const tables: Table[] = [];
  for (let node = 0; node < kind.length; node++) {
    if (kind[node] !== NodeKind.object || retainers.reach[node] === Reach.none) continue;
    const [first, end] = [firstEdge[node], firstEdge[node + 1]];
    let byType: Map<string, Address[]> | undefined;
    for (let edge = first; edge < end; edge++) {
      const key = edgeName[edge];
      if (edgeKind[edge] !== EdgeKind.element || key < MIN_KEY + end - first || key % 4 !== 0) continue;
      if (!hasNumber(graph, edgeTo[edge], key, 2)) continue;
      const { type } = graph.classOf(edgeTo[edge]);
      byType ??= new Map();
      if (!byType.get(type)?.push(key)) byType.set(type, [key]);
    }
    for (const [type, addresses] of byType ?? []) {
      if (type.length > 2) tables.push({ type, addresses });
      else tables.push({ type: '', maker: sourceOf && makerOf(graph, retainers, node, type, sourceOf), addresses });
    }
  }
  return tables;
}

/** For a minified class: the one method of the table's owner that constructs it and stores into the table. */
function makerOf(
  graph: HeapGraph,
  { parent, edge }: Retainers,
  table: GraphNode,
  type: string,
  sourceOf: SourceOf,
): string | undefined {
  const { kind, firstEdge, edgeKind, edgeName, edgeTo, names } = graph;
  const propertiesOf = (node: GraphNode): { name: string; to: GraphNode }[] =>
    Array.from({ length: firstEdge[node + 1] - firstEdge[node] }, (_, at) => firstEdge[node] + at).flatMap((at) =>
      edgeKind[at] === EdgeKind.property ? { name: names[edgeName[at]] ?? '', to: edgeTo[at] } : [],
    );
  const prototype = propertiesOf(parent[table]).find(({ name }) => name === '__proto__');
  const signs = [`new ${type}(`, `.${names[edgeName[edge[table]]]}[`];
  const makers = (prototype ? propertiesOf(prototype.to) : []).filter(
    ({ name, to }) =>
      name.length > 2 && kind[to] === NodeKind.function && signs.every((sign) => sourceOf(to)?.includes(sign)),
  );
  return makers.length === 1 ? makers[0].name : undefined;
}

/** Counts the wrappers of each type that share a block with their like, by the round that made them. */
export function countPooled({ ledger, pools }: Scanned, { memory, blocks }: OpenHeap, tables: Table[]): Pooled[] {
  const view = new DataView(memory.buffer);
  const byType = new Map<string, Map<Index, Set<Address>>>();
  for (const { type, maker = '', addresses } of tables) {
    const byBlock = byType.get(`${type}\n${maker}`) ?? new Map<Index, Set<Address>>();
    byType.set(`${type}\n${maker}`, byBlock);
    for (const address of addresses) {
      const block = blocks.find(address);
      if (block >= 0) byBlock.set(block, (byBlock.get(block) ?? new Set<Address>()).add(address));
    }
  }
  return Array.from(byType).flatMap(([key, byBlock]) => {
    const inPools = [...byBlock].filter(([, { size }]) => size > 1).sort((a, b) => b[1].size - a[1].size);
    if (inPools.length === 0) return [];
    const { roundEnds } = ledger.accounts;
    const byRound = roundEnds.slice(1).map(() => 0);
    let [count, pooledExcess] = [0, 0];
    for (const [block, addresses] of byBlock) {
      const [row, isPool] = [blocks.row[block], addresses.size > 1];
      for (const address of addresses) {
        count++;
        // Once a pool is full, further objects get blocks of their own.
        const mark = isPool
          ? pools.roundOf(row, address - blocks.start[block], view.getUint32(address, true))
          : roundEnds.findIndex((end) => end >= ledger.blocks.time[row]) + 1;
        // The first mark ends the set-up, which is no round.
        if (mark < 2) continue;
        byRound[mark - 2]++;
        pooledExcess += isPool ? 1 : -1;
      }
    }
    // Then the line that allocates them can be named.
    if (pooledExcess < 0) return [];
    const [type, maker] = key.split('\n');
    return { site: ledger.blocks.site[blocks.row[inPools[0][0]]], type, ...(maker && { maker }), count, byRound };
  });
}
