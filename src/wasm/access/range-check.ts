// The check in front of a bulk operation. Like that of a load, it asks the tracer only if it sees poison.

import { Op, Type } from '../opcodes.ts';
import { type Code, call, i32Const, ifThen, localGet, localTee } from '../rewrite/assembler.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import type { AccessHooks } from './access-hooks.ts';
import { POISON, POISON_WORD } from './protocol.ts';

/** A red zone has more bytes than this, unless it is narrow. A write across one of those may be found only later. */
const SHORTEST_STRIDE = 8;
/** Unless red zones are narrow, a block's zone is longer by over a 32nd of the block's size, up to this many bytes. */
const MAX_EXTRA_STRIDE = 992;
const EXTRA_STRIDE_SHIFT = 5;

/** Returns a call that takes the arguments of the hook `moving`, and gives its result. */
export function addRangeCheck(edit: ModuleEdit, hooks: AccessHooks, isNarrow: boolean): Code {
  const [target, source, length, hasSource] = [0, 1, 2, 3].map(localGet);
  const search = call(addPoisonSearch(edit, isNarrow));
  const searchFrom = (start: Code): Code => [start, length, i32Const(0), search];
  const check = [
    [searchFrom(target), hasSource, ifThen(searchFrom(source), i32Const(0), Type.i32), Op.i32Or],
    ifThen([target, source, length, hasSource, hooks.callSafely('moving')], i32Const(0), Type.i32),
  ];
  const params = [Type.i32, Type.i32, Type.i32, Type.i32];
  return call(edit.addFunction(params, [Type.i32], [length, ifThen(check, i32Const(0), Type.i32)]));
}

/**
 * Adds `(start, length, 0) => whether it saw poison`. A range that overflows either ends in a red zone or crosses one. The
 * further on that zone lies, the larger its block and the zone itself, so the search takes ever longer strides.
 */
function addPoisonSearch(edit: ModuleEdit, isNarrow: boolean): number {
  const [start, length, at] = [0, 1, 2].map(localGet);
  const returnIf = (result: number): Code => ifThen([i32Const(result), Op.return]);
  const last = [length, i32Const(1), Op.i32Sub];
  const extra = [at, i32Const(EXTRA_STRIDE_SHIFT), Op.i32ShrU];
  const cappedExtra = [extra, i32Const(MAX_EXTRA_STRIDE), extra, i32Const(MAX_EXTRA_STRIDE), Op.i32LtU, Op.select];
  const stride = [i32Const(SHORTEST_STRIDE), isNarrow ? [] : [cappedExtra, Op.i32Add]];
  return edit.addFunction(
    [Type.i32, Type.i32, Type.i32],
    [Type.i32],
    [
      [start, last, Op.i32Add, Op.i32Load8U, 0, 0, i32Const(POISON), Op.i32Eq, returnIf(1)],
      [length, i32Const(1), Op.i32Eq, returnIf(0), Op.loop, Type.empty],
      [start, at, Op.i32Add, Op.i32Load16U, 0, 0, i32Const(POISON_WORD >>> 16), Op.i32Eq, returnIf(1)],
      [at, stride, Op.i32Add, localTee(2), last, Op.i32LtU, Op.brIf, 0, Op.end],
      i32Const(0),
    ],
  );
}
