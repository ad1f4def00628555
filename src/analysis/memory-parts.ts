// What a module's memory consists of. The parts add up to the whole.

import type { Bytes, Heap, Realm } from '../trace/trace.ts';
import { formatBytes } from './format.ts';
import type { Selection } from './select.ts';

export interface MemoryParts {
  totalBytes: Bytes;
  /** All but `pinnedBytes`. */
  linearBytes: Bytes;
  liveBytes: Bytes;
  /** The allocator's headers and padding are among them. */
  freeBytes: Bytes;
  /** Static data and the stack: what lies below the lowest block that there has been. */
  staticBytes: Bytes;
  /** Of memories whose allocator is not followed, or has blocks from before counting began. */
  untracedBytes: Bytes;
  /** JavaScript that the modules keep alive, as far as it was seen. */
  pinnedBytes: Bytes;
}

/** The codes of the notes which say that some blocks were never counted. */
const MISSED_BLOCKS = ['start-unseen', 'events-lost', 'threads-untraced', 'limit-blocks'];

const TITLES = {
  liveBytes: 'live blocks',
  freeBytes: 'free room and overhead',
  staticBytes: 'static data and stack',
  untracedBytes: 'not traced',
  pinnedBytes: 'JavaScript kept alive',
};

/** Of the selection's realms and heap. A filter or a range picks blocks, and so changes nothing here. */
export function memoryParts({ realms }: Selection): MemoryParts {
  const parts = { linearBytes: 0, liveBytes: 0, freeBytes: 0, staticBytes: 0, untracedBytes: 0, pinnedBytes: 0 };
  for (const { realm, heap: chosen } of realms) {
    const firstSizes = new Map(realm.growths.toReversed().map(({ heap, fromBytes }) => [heap, fromBytes]));
    realm.heaps.forEach((heap, id) => {
      if (chosen !== undefined && id !== chosen) return;
      const { memoryBytes, lowestAddress = 0 } = heap;
      const liveBytes = Math.min(heap.liveBytes, memoryBytes);
      const staticBytes = Math.min(lowestAddress, firstSizes.get(id) ?? memoryBytes, memoryBytes - liveBytes);
      parts.linearBytes += memoryBytes;
      parts.liveBytes += liveBytes;
      parts.staticBytes += staticBytes;
      parts[knowsEveryBlock(realm, heap) ? 'freeBytes' : 'untracedBytes'] += memoryBytes - liveBytes - staticBytes;
    });
  }
  return { totalBytes: parts.linearBytes + parts.pinnedBytes, ...parts };
}

function knowsEveryBlock({ clearedAt = -1, noteCodes = [] }: Realm, { lowestAddress, createdAt }: Heap): boolean {
  const missedSome = noteCodes.some((code) => MISSED_BLOCKS.includes(code));
  return lowestAddress !== undefined && createdAt > clearedAt && !missedSome;
}

/** The parts that are not empty, in the order in which they are shown. */
export function listParts(parts: MemoryParts): { name: keyof typeof TITLES; title: string; bytes: Bytes }[] {
  const names = Object.keys(TITLES) as (keyof typeof TITLES)[];
  return names.flatMap((name) => (parts[name] > 0 ? { name, title: TITLES[name], bytes: parts[name] } : []));
}

/** `Memory: 17.0 MB = 1.2 MB live blocks + …` */
export function describeParts(parts: MemoryParts): string {
  const [total, listed] = [formatBytes(parts.totalBytes), listParts(parts)];
  if (listed.length === 1) return `Memory: ${total}, ${listed[0].title}.`;
  return `Memory: ${total} = ${listed.map(({ bytes, title }) => `${formatBytes(bytes)} ${title}`).join(' + ')}.`;
}
