// An object in a library's pool has no block, and so no time. But its first word is written when it is made and then
// stays, so the round in which that word last changed is the round that made it. A scan finds the objects.

import type { Row } from '../heap/block-table.ts';
import type { Ledger } from '../heap/ledger.ts';
import { type Address, type Bytes, NO_SITE } from '../trace/trace.ts';
import type { Memories } from './memories.ts';

const [MIN_POOL, MAX_POOL, MAX_WATCHED]: Bytes[] = [1 << 10, 1 << 20, 1 << 23];

interface Watched {
  /** The block's time, which tells it from a later block in the same row. */
  time: number;
  /** One hash for each word. At 16 bits they are too short for a scan to take them for pointers. */
  hashes: Uint16Array;
  rounds: Uint16Array;
}

export class PoolChanges {
  private watched = new Map<Row, Watched>();

  constructor(
    private readonly ledger: Ledger,
    private readonly memories: Memories,
  ) {
    ledger.onRound = (round) => this.compare(round);
  }

  /** The number of the first round mark after the last change of the word at `offset` into a block. 0 if unknown. */
  roundOf(row: Row, offset: Address, word: number): number {
    const block = this.watched.get(row);
    const isSame = block?.time === this.ledger.blocks.time[row] && block.hashes[offset >> 2] === hash(word);
    return isSame ? block.rounds[offset >> 2] : 0;
  }

  private compare(round: number): void {
    const { ledger, watched } = this;
    ledger.settle();
    const { length, site, address, size, time } = ledger.blocks;
    this.watched = new Map();
    for (let row = 0, room = MAX_WATCHED; row < length; row++) {
      if (site[row] === NO_SITE || size[row] < MIN_POOL || size[row] > Math.min(MAX_POOL, room)) continue;
      const buffer = this.memories.memoryOf(ledger.sites.rows[site[row]].heap)?.buffer;
      if (!buffer || address[row] % 4 || address[row] + size[row] > buffer.byteLength) continue;
      room -= size[row];
      const words = new Uint32Array(buffer, address[row], size[row] >> 2);
      let block = watched.get(row);
      if (block?.time !== time[row] || block.hashes.length !== words.length || round === 1) {
        const rounds = new Uint16Array(words.length).fill(round);
        block = { time: time[row], hashes: new Uint16Array(words.length), rounds };
      }
      this.watched.set(row, block);
      for (let at = 0; at < words.length; at++) {
        if (block.hashes[at] === hash(words[at])) continue;
        block.hashes[at] = hash(words[at]);
        block.rounds[at] = round;
      }
    }
  }
}

function hash(word: number): number {
  return Math.imul(word, 0x9e3779b1) >>> 16;
}
