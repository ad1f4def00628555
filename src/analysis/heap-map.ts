import type { Bytes, Heap, HeapId, Realm } from '../trace/trace.ts';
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
const BLOCK_OVERHEAD: Bytes = 16;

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
  const shape = judgeShape(heap, freeBytes, layout.largestGap?.size ?? 0);
  return { ...layout, selected, usedBytes: heap.liveBytes, freeBytes, ...shape };
}

function judgeShape(heap: Heap, freeBytes: Bytes, gapBytes: Bytes): Pick<HeapMap, 'shape' | 'verdict'> {
  const [live, peak, free] = [heap.liveBytes, heap.peakBytes, freeBytes].map(formatBytes);
  const takenBytes = heap.liveBytes + BLOCK_OVERHEAD * heap.liveCount;
  const spareBytes = freeBytes - BLOCK_OVERHEAD * heap.liveCount;
  if (heap.liveCount === 0) {
    return { shape: 'empty', verdict: `No block is live${heap.peakBytes > 0 ? `, after a peak of ${peak}` : ''}.` };
  }
  if (spareBytes < takenBytes / 2) {
    return { shape: 'full', verdict: `Mostly in use: ${live} is live. If that keeps rising, look for a leak.` };
  }
  // Holes matter when they are most of the free space and large beside what is live.
  if (gapBytes < spareBytes / 3) {
    const gap = gapBytes > 0 ? `the largest gap is only ${formatBytes(gapBytes)}` : 'all its gaps are small';
    return { shape: 'fragmented', verdict: `Fragmented: ${free} is free, but ${gap}.` };
  }
  if (heap.peakBytes > 2 * heap.liveBytes && heap.peakBytes > freeBytes / 4) {
    return {
      shape: 'past-peak',
      verdict: `Sized by a past peak of ${peak}: ${live} is live, and memory never shrinks.`,
    };
  }
  return { shape: 'roomy', verdict: `Room to spare: ${live} is live and ${free} is free.` };
}
