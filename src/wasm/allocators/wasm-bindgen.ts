// Any Rust allocator, such as wee_alloc or talc, in a stripped module made with wasm-bindgen.
//
// The glue's exports are no entries: Rust code bypasses them, and they fake empty blocks. But they lead to Rust's own
// entry points. Newer versions number these exports, so they are told apart by what they call.

import type { Entry } from '../allocator.ts';
import { evaluate, type Flow, returningSteps } from '../evaluate.ts';
import { worksOnHeap } from '../heap-memory.ts';
import { External, Op } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { hasInstruction, isDefined, reachedFrom } from '../survey-function.ts';
import { isCall, paramOf } from '../values.ts';
import { returnedBy } from './entry-of.ts';

const GLUE_EXPORT = /^__wbindgen_(malloc|realloc|free|export_?\d*)$/;
const MAX_GLUE_STEPS = 60;

export function usesWasmBindgen({ imports, exports }: WasmModule): boolean {
  return [...imports, ...exports].some(({ name }) => /^__wb(g|indgen)_/.test(name));
}

/** The import behind `JsValue::as_string`. Its glue runs nothing of the app's, and calls malloc from one place. */
export function isStringGetter(importName: string): boolean {
  return /^(__wbg_)?__wbindgen_string_get(_[0-9a-f]+)?$/.test(importName);
}

export function entriesBehindGlue(module: WasmModule): Entry[] {
  return module.exports
    .filter(({ kind, name, index }) => kind === External.function && GLUE_EXPORT.test(name) && isDefined(module, index))
    .map(({ index }) => evaluate(module, index, { keepCalls: true }))
    .flatMap((flow) => (flow.steps.length <= MAX_GLUE_STEPS && entryBehind(module, flow)) || [])
    .filter(({ functionIndex }) => worksOnHeap(module, functionIndex));
}

function entryBehind(module: WasmModule, flow: Flow): Entry | undefined {
  const { params = [], results = [] } = signatureOf(module, flow.functionIndex) ?? {};
  const calls = returningSteps(flow).filter((step) => isCall(step) && isDefined(module, step.immediate));
  const call =
    results.length > 0 ? calls.find((step) => returnedBy(module, flow).some((v) => v.step === step)) : calls[0];
  if (!call) return undefined;
  const functionIndex = call.immediate;
  const positionOf = (param: number): number => call.operands.findIndex((operand) => paramOf(operand) === param);
  const address = positionOf(0);
  if (results.length === 0) {
    // free(block, size, align?) skips an empty block, which tells it from the exports that call closures.
    const isFree =
      calls.length === 1 &&
      address >= 0 &&
      flow.steps.some(({ op, operands }) =>
        op === Op.i32Eqz || op === Op.if || op === Op.brIf ? paramOf(operands[0]) === 1 : false,
      );
    return isFree ? { kind: 'free', functionIndex, address } : undefined;
  }
  if (!mayGrowMemory(module, functionIndex)) return undefined;
  // realloc(block, oldSize, size, align?)
  if (params.length > 2) {
    return address >= 0 && positionOf(2) >= 0
      ? { kind: 'realloc', functionIndex, address, size: positionOf(2) }
      : undefined;
  }
  // malloc(size, align?). The size may have gone through a Layout in memory, and is then first, as Rust declares it.
  const size = address >= 0 ? address : call.operands.length <= 2 && call.operands[0]?.step ? 0 : undefined;
  return size === undefined ? undefined : { kind: 'alloc', functionIndex, size };
}

/** wee_alloc asks for more memory through a trait object. */
function mayGrowMemory(module: WasmModule, functionIndex: number): boolean {
  const reaches = (roots: number[], opcode: number): boolean =>
    [...reachedFrom(module, roots)].some((index) => hasInstruction(module, index, (op) => op === opcode));
  if (reaches([functionIndex], Op.memoryGrow)) return true;
  const inTables = [...module.referencedFunctions].filter((index) => isDefined(module, index));
  const grows = (index: number): boolean => hasInstruction(module, index, (op) => op === Op.memoryGrow);
  return reaches([functionIndex], Op.callIndirect) && inTables.some(grows);
}
