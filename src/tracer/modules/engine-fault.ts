import { Type } from '../../wasm/opcodes.ts';
import type { WasmModule } from '../../wasm/read-module.ts';

/** Node 20 and 22 have the fault, and Node 24 does not. */
const LAST_FAULTY_V8 = 12;

/**
 * V8 aborts the process if it deoptimises a function during an inlined call into Wasm that returns an externref. That
 * happens untraced too, but our hooks make it likelier, since they can start a garbage collection inside such a call.
 */
export function avoidEngineFault({ types }: WasmModule): void {
  const { process } = globalThis;
  const isFaulty = Number.parseInt(process?.versions?.v8, 10) <= LAST_FAULTY_V8 && process.release?.name === 'node';
  if (isFaulty && types.some((type) => type?.results[0] === Type.externref)) {
    process.getBuiltinModule?.('node:v8')?.setFlagsFromString('--no-turbo-inline-js-wasm-calls');
  }
}
