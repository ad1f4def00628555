import type { Bytes, Realm } from '../trace/trace.ts';

/**
 * The JavaScript that only the realm's modules kept alive at its latest scan. Undefined where no scan could see that.
 * It is an estimate unless the scan's `evidence` is a snapshot.
 */
export function pinnedBytesOf({ scan }: Realm): Bytes | undefined {
  return scan?.pinnedBytes;
}
