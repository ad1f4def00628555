import type { AppError, HeapId, Realm, StackId } from '../../trace/trace.ts';
import { placeOf } from '../titles.ts';

/** A stack besides the error's own that the explanation names. */
export interface RelatedStack {
  role: 'grew' | 'freed' | 'allocated' | 'outer-call' | 'earlier-error';
  stack: StackId;
}

export interface Explanation {
  /** A few words for the kind of error. */
  title: string;
  /** What happened, why, and what to do. */
  sentences: string[];
  related: RelatedStack[];
}

export interface ErrorInHeap {
  realm: Realm;
  heap: HeapId;
  error: AppError;
}

/** The subject of a sentence. */
export function who(realm: Realm, stack: StackId): string {
  return placeOf(realm, stack) ?? 'the app';
}

/** ` in load (app.js:3:5)`, or nothing where no stack was taken. */
export function within(realm: Realm, stack: StackId): string {
  const place = placeOf(realm, stack);
  return place ? ` in ${place}` : '';
}
