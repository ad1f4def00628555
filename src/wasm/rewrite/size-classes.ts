// Hook calls for an allocator that rounds blocks up to powers of two, and keeps one word of each for itself.
import { UNKNOWN_SIZE } from '../../trace/trace.ts';
import type { Entry } from '../allocator.ts';
import { Op, Type } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { type Code, i32Const, ifThen, localGet, localTee } from './assembler.ts';
import type { FunctionEdit } from './function-edit.ts';
import { type CallHook, UNKNOWN_ALIGN } from './hooks.ts';
import { wordsOf } from './words.ts';

/** A block that needs more takes whole pages, and loses a second word. */
const LARGEST_SMALL = 32_768;

/** The largest size to which a block of `size` bytes can be resized in place. For a 32-bit memory. */
export function roomFor(size: Code): Code {
  const spare = [i32Const(8), i32Const(4), size, i32Const(LARGEST_SMALL - 4), Op.i32GtU, Op.select];
  const bits = [i32Const(32), size, spare, Op.i32Add, i32Const(1), Op.i32Sub, Op.i32Clz, Op.i32Sub];
  return [i32Const(1), bits, Op.i32Shl, spare, Op.i32Sub];
}

/** An attempt to resize that fails changes nothing, so only one that works is reported. */
export function inPlaceWrapper(
  module: WasmModule,
  entry: Entry & { kind: 'realloc' },
  { body, callOriginal, callHook }: { body: FunctionEdit; callOriginal: Code; callHook: CallHook },
): Code {
  const { constant } = wordsOf(module);
  const [type] = signatureOf(module, entry.functionIndex)?.results ?? [];
  const result = body.addLocal(type);
  const [address, align] = [localGet(entry.address), constant(UNKNOWN_ALIGN)];
  const worked = type === Type.i64 ? [Op.i64Eqz, Op.i32Eqz] : [];
  const report = [
    callHook(body, 'reallocating', { address, oldSize: constant(UNKNOWN_SIZE), align }),
    callHook(body, 'reallocated', { address, size: localGet(entry.size), align }),
  ];
  return [callOriginal, localTee(result), worked, ifThen(report), localGet(result)];
}
