import { formatAddress, formatBytes } from '../format.ts';
import { heapName } from '../heap-map.ts';
import { type ErrorInHeap, type Explanation, who, within } from './explanation.ts';

/** Wasm's 32-bit results reach JavaScript signed. Only some errors name the number, and without it this is a likely cause. */
export function explainNegativePointer({ realm, heap, error }: ErrorInHeap): Explanation {
  const { address, block, stack, message } = error;
  const memory = `the memory of ${heapName(realm, heap)}`;
  const allocated =
    block && `a block of ${formatBytes(block.size)} that was allocated${within(realm, block.stack) || ' earlier'}`;
  const sentences =
    address === undefined
      ? [
          `${who(realm, stack)} threw “${message}”, and ${memory} has ${allocated ?? 'blocks'} above 2 GB.`,
          'JavaScript gets such a pointer as a negative number.',
        ]
      : [
          `${who(realm, stack)} used ${address - 2 ** 32} as an offset.`,
          `That is the address ${formatAddress(address)} in ${memory}, above 2 GB, read as a signed number${allocated ? `: ${allocated}` : ''}.`,
        ];
  return {
    title: address === undefined ? 'Possibly a negative pointer' : 'Negative pointer',
    sentences: [...sentences, 'Convert pointers with >>> 0.'],
    related: block ? [{ role: 'allocated', stack: block.stack }] : [],
  };
}
