import { type ErrorKind, NO_STACK, type Realm, type StackId } from '../../trace/trace.ts';
import { formatCount } from '../format.ts';
import type { Selection } from '../select.ts';
import { placeOf } from '../titles.ts';
import { explainDetachedBuffer } from './detached-buffer.ts';
import type { ErrorInHeap, Explanation, RelatedStack } from './explanation.ts';
import { explainFreedObject } from './freed-object.ts';
import { explainNegativePointer } from './negative-pointer.ts';
import { explainRecursiveUse } from './recursive-use.ts';

/** An error that the app threw, with what the trace knows of its cause. */
export interface ErrorRow {
  error: ErrorKind;
  message: string;
  realm: Realm;
  stack: StackId;
  related: RelatedStack[];
}

const MAX_ERRORS = 3;

const EXPLAINERS: Record<ErrorKind, (found: ErrorInHeap) => Explanation> = {
  'detached-buffer': explainDetachedBuffer,
  'freed-object': explainFreedObject,
  'recursive-use': explainRecursiveUse,
  'negative-pointer': explainNegativePointer,
};

/** One row for each kind and line. The earliest comes first, since it may be the cause of the others. */
export function selectErrors({ realms }: Selection): ErrorRow[] {
  const all = realms
    .flatMap(({ realm, offset, keepsOrigin }) =>
      realm.heaps.flatMap(({ errors = [] }, heap) =>
        errors
          .filter(({ stack, frees, block }) =>
            keepsOrigin({ heap, stack, freeStack: frees?.[0]?.stack, allocStack: block?.stack }),
          )
          .map((error) => ({ realm, heap, error, time: offset + error.time, count: error.count })),
      ),
    )
    .sort((a, b) => a.time - b.time);
  const lines = new Map<string, (typeof all)[number]>();
  for (const found of all) {
    const key = `${found.error.kind} ${placeOf(found.realm, found.error.stack)}`;
    const first = lines.get(key);
    lines.set(key, first ? { ...first, count: first.count + found.count } : found);
  }
  return [...lines.values()].slice(0, MAX_ERRORS).map((found) => {
    const { realm, error, count } = found;
    const { title, sentences, related } = EXPLAINERS[error.kind](found);
    if (count > 1) sentences.push(`It was thrown at least ${formatCount(count)} times.`);
    const message = `${title}: ${sentences.join(' ')}`;
    return {
      error: error.kind,
      message,
      realm,
      stack: error.stack,
      related: related.filter(({ stack }) => stack !== NO_STACK),
    };
  });
}
