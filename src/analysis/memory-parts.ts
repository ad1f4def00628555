// What a module's memory consists of. The parts add up to the whole.

import type { Bytes, Heap, Realm } from '../trace/trace.ts';
import { about, formatBytes } from './format.ts';
import { pinnedBytesOf } from './pinned.ts';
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
  /** Present if `pinnedBytes`, and so the total, is an estimate. */
  estimated?: true;
}

/** The codes of the notes which say that some blocks were never counted. */
const MISSED_BLOCKS = ['start-unseen', 'events-lost', 'threads-untraced', 'limit-blocks'];

type Part = keyof typeof TITLES;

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
  let estimated = false;
  for (const { realm, heap: chosen } of realms) {
    // It is known only for a whole realm.
    const pinnedBytes = chosen === undefined || realm.heaps.length === 1 ? (pinnedBytesOf(realm) ?? 0) : 0;
    parts.pinnedBytes += pinnedBytes;
    estimated ||= pinnedBytes > 0 && realm.scan?.evidence !== 'snapshot';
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
  return { totalBytes: parts.linearBytes + parts.pinnedBytes, ...parts, ...(estimated && { estimated }) };
}

function knowsEveryBlock({ clearedAt = -1, noteCodes = [] }: Realm, { lowestAddress, createdAt }: Heap): boolean {
  const missedSome = noteCodes.some((code) => MISSED_BLOCKS.includes(code));
  return lowestAddress !== undefined && createdAt > clearedAt && !missedSome;
}

export function formatPart(parts: MemoryParts, name: Part | 'totalBytes'): string {
  return about(parts.estimated && (name === 'pinnedBytes' || name === 'totalBytes')) + formatBytes(parts[name]);
}

/** The parts that are not empty, in the order in which they are shown. */
export function listParts(parts: MemoryParts): { name: Part; title: string; figure: string }[] {
  const names = (Object.keys(TITLES) as Part[]).filter((name) => parts[name] > 0);
  return names.map((name) => ({ name, title: TITLES[name], figure: formatPart(parts, name) }));
}

/** `Memory: 17.0 MB = 1.2 MB live blocks + …` */
export function describeParts(parts: MemoryParts): string {
  const [total, listed] = [formatPart(parts, 'totalBytes'), listParts(parts)];
  if (listed.length === 1) return `Memory: ${total}, ${listed[0].title}.`;
  return `Memory: ${total} = ${listed.map(({ figure, title }) => `${figure} ${title}`).join(' + ')}.`;
}
