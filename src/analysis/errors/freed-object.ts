import type { StackId } from '../../trace/trace.ts';
import { namesAppLine, placeOf } from '../titles.ts';
import { type ErrorInHeap, type Explanation, who } from './explanation.ts';

/**
 * Freeing clears a wrapper's pointer, so the error cannot say which object it means. This names the last lines that freed
 * one of its class, and any line that has since freed another, which may have been an argument.
 */
export function explainFreedObject({ realm, error }: ErrorInHeap): Explanation {
  const { type, frees = [] } = error;
  // What a finalizer freed had no wrapper left to be used.
  const byApp = frees.filter(({ stack }) => namesAppLine(realm, stack));
  const all = byApp.length > 0 ? byApp : frees;
  const ofType = all.filter((free) => type !== undefined && free.type === type);
  const [last, earlier] = distinctLines(ofType.length > 0 ? ofType : all);
  const sentences = [`${who(realm, error.stack)} used an object that had been freed: “${error.message}”.`];
  const named: StackId[] = [];
  const place = ({ stack }: { stack: StackId }): string => {
    named.push(stack);
    return who(realm, stack);
  };
  if (last) {
    const what = ofType.length > 0 ? type : `object${last.type ? ` (${last.type})` : ''}`;
    sentences.push(
      `The last recorded free of any ${what} was in ${place(last)}${earlier ? `, and an earlier one in ${place(earlier)}` : ''}.`,
    );
    const [newest] = all;
    const isElsewhere = !named.some((stack) => placeOf(realm, stack) === placeOf(realm, newest.stack));
    if (isElsewhere)
      sentences.push(
        `Since then, ${place(newest)} has freed ${newest.type ? `one ${newest.type}` : 'another object'}.`,
      );
  } else {
    sentences.push('No stack of its free was recorded. It may also have been given to a call that takes it over.');
  }
  return { title: 'Use after free', sentences, related: named.map((stack) => ({ role: 'freed', stack })) };

  function distinctLines(rows: typeof frees): typeof frees {
    const places = rows.map(({ stack }) => placeOf(realm, stack));
    return rows.filter((_, index) => places.indexOf(places[index]) === index);
  }
}
