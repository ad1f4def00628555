import { ByteReader } from '../byte-reader.ts';
import { signed, unsigned } from './assembler.ts';
import { ByteWriter } from './byte-writer.ts';

/** Notes, in order, from which rewritten offset on the bytes come from which original one. */
export class OffsetMapWriter {
  readonly bytes = new ByteWriter();
  private rewritten = 0;
  private original = 0;

  add(rewritten: number, original: number): void {
    this.bytes.write(unsigned(rewritten - this.rewritten)).write(signed(original - this.original));
    this.rewritten = rewritten;
    this.original = original;
  }
}

/**
 * Takes an offset in the rewritten file back to the original, where DWARF and source maps apply.
 * Entries come in pairs, the start and the end of a copied run; inserted code maps to the end of the run before it.
 */
export function readOffsetMap(bytes: Uint8Array): (offset: number) => number {
  const [rewritten, original] = [[0], [0]];
  for (const reader = new ByteReader(bytes); !reader.done; ) {
    rewritten.push(rewritten[rewritten.length - 1] + reader.unsigned());
    original.push(original[original.length - 1] + reader.signed());
  }
  return (offset) => {
    let [low, high] = [0, rewritten.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (rewritten[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    const isCopied = low % 2 === 1;
    return original[low] + (isCopied ? offset - rewritten[low] : 0);
  };
}
