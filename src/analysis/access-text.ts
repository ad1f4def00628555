// The words for what access checks find.

import type { Violation } from '../trace/trace.ts';
import { formatBytes, formatCount, plural } from './format.ts';

export type Described = Pick<Violation, 'kind' | 'address' | 'size' | 'align' | 'block' | 'access' | 'type'>;

export const ACCESS_TITLES: Partial<Record<Violation['kind'], string>> = {
  'use-after-free': 'Use after free',
  'heap-overflow': 'Heap overflow',
  'stack-overflow': 'Stack overflow',
};

const UNSEEN = 'JavaScript or other unchecked code';

/** A sentence such as "unmount wrote 4 bytes, 24 bytes into a Node that was freed." `who` made the access. */
export function describeAccess(violation: Described, who: string): string {
  const { kind, address, size, access, type, block = { address, size: 0 } } = violation;
  if (kind === 'stack-overflow') {
    const left = formatBytes(Math.max(address - block.address, 0));
    return `${who} needed ${formatBytes(size)} of the shadow stack, which had ${left} left of ${formatBytes(block.size)}.`;
  }
  const offset = address - block.address;
  const past = offset - block.size;
  const sized = `${type ? withArticle(type) : 'a block'} of ${plural(block.size, 'byte')}`;
  const object = kind === 'use-after-free' ? `${type ? withArticle(type) : sized} that was freed` : sized;
  if (access === 'unseen-write' && kind === 'heap-overflow') {
    return `${UNSEEN} wrote ${plural(past + size, 'byte')} past the end of ${object}, up to byte ${formatCount(offset + size)}.`;
  }
  const verb = access === 'read' ? 'read' : 'wrote';
  const act = `${access === 'unseen-write' ? UNSEEN : who} ${verb} ${plural(size, 'byte')}`;
  if (offset < 0) return `${act}, ${plural(-offset, 'byte')} before ${object}.`;
  if (past >= 0) return `${act}, ${past === 0 ? 'just' : plural(past, 'byte')} past the end of ${object}.`;
  const place = offset === 0 ? ' at the start of' : `, ${plural(offset, 'byte')} into`;
  return `${act}${place} ${object}${kind === 'heap-overflow' ? `, and so ${plural(past + size, 'byte')} too many` : ''}.`;
}

function withArticle(type: string): string {
  return `${/^[aeio]/i.test(type) ? 'an' : 'a'} ${type}`;
}
