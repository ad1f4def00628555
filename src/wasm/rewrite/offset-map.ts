import { ByteReader } from '../byte-reader.ts';
import { ByteWriter } from './byte-writer.ts';

/** Writes the offset map: pairs of a rewritten offset and the original offset that its bytes come from, in order. */
export class OffsetMapWriter {
  readonly bytes = new ByteWriter();
  private rewritten = 0;
  private original = 0;

  add(rewritten: number, original: number): void {
    this.bytes.unsigned(rewritten - this.rewritten).signed(original - this.original);
    this.rewritten = rewritten;
    this.original = original;
  }
}

/**
 * Takes an offset in the rewritten file back to the original, where DWARF and source maps apply.
 * Entries come in pairs, the start and the end of a copied run; inserted code maps to the end of the run before it.
 */
export function readOffsetMap(bytes: Uint8Array): (offset: number) => number {
  // An entry takes two bytes or more. The system provides only the pages that get written.
  const [rewritten, original] = [new Uint32Array(bytes.length / 2 + 1), new Uint32Array(bytes.length / 2 + 1)];
  const reader = new ByteReader(bytes);
  let last = 0;
  return (offset) => {
    for (; rewritten[last] <= offset && !reader.done; last++) {
      rewritten[last + 1] = rewritten[last] + reader.unsigned();
      original[last + 1] = original[last] + reader.signed();
    }
    let [low, high] = [0, last];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (rewritten[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    const isCopied = low % 2 === 1;
    return original[low] + (isCopied ? offset - rewritten[low] : 0);
  };
}
