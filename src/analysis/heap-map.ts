import type { Bytes, Growth, Heap, HeapId, Realm } from '../trace/trace.ts';
import { keptRows } from './blocks.ts';
import { formatBytes } from './format.ts';
import { cover, type HeapLayout, heapLayout } from './heap-layout.ts';
import { realmName } from './realm-names.ts';
import type { RealmSelection, Selection } from './select.ts';

export interface HeapRow {
  realm: Realm;
  id: HeapId;
  heap: Heap;
  name: string;
}

export interface HeapMap extends HeapLayout {
  /** As `used`, for the blocks that the selection keeps. */
  selected: Float64Array;
  usedBytes: Bytes;
  /** From the first block to the end of memory, in no block. The allocator's own headers are among them. */
  freeBytes: Bytes;
  shape: 'empty' | 'full' | 'roomy' | 'past-peak' | 'fragmented';
  verdict: string;
}

/** About what an allocator adds to a block in header and padding. */
export const BLOCK_OVERHEAD: Bytes = 16;
const PAGE: Bytes = 65_536;

/** A growth that the allocator asked for, to make room for `block`. */
export type ForcedGrowth = Required<Growth>;

/**
 * Leaves out what the app or a second allocator took for itself. The block need not reach the new pages: dlmalloc asks
 * for its whole size, and then starts it in the room that was left.
 */
export function forcedGrowths(realm: Realm, heap: HeapId): ForcedGrowth[] {
  return realm.growths.filter((growth): growth is ForcedGrowth => {
    const { block, counters, fromBytes } = growth;
    return growth.heap === heap && Boolean(counters && block && block.address + 2 * block.size + PAGE >= fromBytes);
  });
}

/** What lay in no block just before a growth. */
export function freeAt({ fromBytes, counters }: ForcedGrowth, { lowestAddress = 0 }: Heap): Bytes {
  return Math.max(0, fromBytes - lowestAddress - counters.liveBytes - BLOCK_OVERHEAD * counters.liveCount);
}

export function heapName(realm: Realm, id: HeapId): string {
  const { module, source } = realm.heaps[id];
  if (module !== undefined) return realm.modules[module].name;
  return { hooks: 'allocator hooks', buffers: 'buffers', module: 'memory', none: 'memory' }[source];
}

/** Heaps of the same name in one realm are numbered from the second. Those of several realms say whose they are. */
export function listHeaps(selection: { realms: Pick<RealmSelection, 'realm' | 'heap'>[] }): HeapRow[] {
  const realms = selection.realms.map(({ realm }) => realm);
  const isShared = realms.filter(({ heaps }) => heaps.length > 0).length > 1;
  return selection.realms.flatMap((part) => {
    const owner = isShared && part.realm.heaps.length > 0 ? ` in ${realmName(part.realm, { realms })}` : '';
    const counts = new Map<string, number>();
    const rows = part.realm.heaps.map((heap, id) => {
      const name = heapName(part.realm, id);
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      return { realm: part.realm, id, heap, name: (count === 1 ? name : `${name} #${count}`) + owner };
    });
    return rows.filter(({ id }) => part.heap === undefined || id === part.heap);
  });
}

export function heapMap(selection: Selection, { realm, id, heap }: HeapRow, cellCount: number): HeapMap {
  const layout = heapLayout(selection.trace, realm, id, cellCount);
  const part = selection.realms.find((candidate) => candidate.realm === realm);
  const selected = selection.narrowed ? new Float64Array(cellCount) : layout.used;
  if (part && selection.narrowed) {
    const hasSite = part.hasSite.map((isKept, site) => (realm.sites[site].heap === id ? isKept : 0));
    cover(selected, layout.cellBytes, realm.blocks, keptRows({ ...part, hasSite }));
  }
  const freeBytes = Math.max(0, layout.memoryBytes - layout.firstAddress - heap.liveBytes);
  const shape = judgeShape(heap, freeBytes, layout, forcedGrowths(realm, id).at(-1));
  return { ...layout, selected, usedBytes: heap.liveBytes, freeBytes, ...shape };
}

function judgeShape(
  heap: Heap,
  freeBytes: Bytes,
  { largestGap, lastAddress, memoryBytes }: HeapLayout,
  growth: ForcedGrowth | undefined,
): Pick<HeapMap, 'shape' | 'verdict'> {
  const [live, peak, free] = [heap.liveBytes, heap.peakBytes, freeBytes].map(formatBytes);
  const takenBytes = heap.liveBytes + BLOCK_OVERHEAD * heap.liveCount;
  const spareBytes = freeBytes - BLOCK_OVERHEAD * heap.liveCount;
  if (heap.liveCount === 0) {
    return { shape: 'empty', verdict: `No block is live${heap.peakBytes > 0 ? `, after a peak of ${peak}` : ''}.` };
  }
  // The room after the last block says nothing of the gaps between blocks, and one large gap is as good as that room.
  const gapBytes = largestGap?.size ?? 0;
  const holeBytes =
    spareBytes - (memoryBytes - lastAddress) - (largestGap && largestGap.address < lastAddress ? gapBytes : 0);
  const holes = `Fragmented: ${formatBytes(holeBytes)} is free in gaps between live blocks`;
  if (growth && holeBytes > takenBytes / 4 && Math.min(holeBytes, freeAt(growth, heap)) >= growth.block.size) {
    return {
      shape: 'fragmented',
      verdict: `${holes}, yet memory grew for a block of ${formatBytes(growth.block.size)}.`,
    };
  }
  if (spareBytes < takenBytes / 2) {
    return { shape: 'full', verdict: `Mostly in use: ${live} is live. If that keeps rising, look for a leak.` };
  }
  if (gapBytes < spareBytes / 3 || holeBytes > Math.max(takenBytes / 2, spareBytes / 3)) {
    const gap = gapBytes > 0 ? `The largest free range is ${formatBytes(gapBytes)}` : 'They are all small';
    return { shape: 'fragmented', verdict: `${holes}. ${gap}.` };
  }
  if (heap.peakBytes > 2 * heap.liveBytes && heap.peakBytes > freeBytes / 4) {
    return {
      shape: 'past-peak',
      verdict: `Sized by a past peak of ${peak}: ${live} is live, and memory never shrinks.`,
    };
  }
  return { shape: 'roomy', verdict: `Room to spare: ${live} is live and ${free} is free.` };
}
