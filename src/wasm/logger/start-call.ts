// The body of the logger's `deepened` hook. It tells JavaScript that a call has started only if calls of that function
// tend to allocate. See `Predictor` in layout.ts.

import { Op, Type } from '../opcodes.ts';
import { type Code, ifThen, localGet, localSet } from '../rewrite/assembler.ts';
import { add, and, atLeast, differ, equal, load, multiply, store, subtract } from './expressions.ts';
import { Call, HASH_MULTIPLIER, Predictor } from './layout.ts';
import { passOn, source } from './log-event.ts';

export function startingBody(): Code {
  const [callee, , call, depth, counter, score] = [0, 1, 2, 3, 4, 5].map((index) => [localGet(index)]);
  const callEntry = multiply(and(add(call, source), Call.count - 1), 4 * Call.words);
  const predict = [
    [add(and(add(callee, multiply(source, HASH_MULTIPLIER)), Predictor.count - 1), Predictor.start), localSet(4)],
    [load(multiply(counter, 4), 0), localSet(5)],
    store(multiply(counter, 4), 0, subtract(score, differ(score, 0))),
    [store(callEntry, Call.start + Call.started, call), store(callEntry, Call.start + Call.counter, counter)],
    [equal(atLeast(score, Predictor.eager), 0), ifThen(Op.return)],
  ];
  return [[1, 2, Type.i32], equal(depth, 1), ifThen(predict), passOn('deepened', 4)];
}
