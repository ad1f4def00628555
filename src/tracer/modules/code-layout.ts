import { Op } from '../../wasm/opcodes.ts';
import type { WasmModule } from '../../wasm/read-module.ts';
import { readModuleName } from '../../wasm/read-names.ts';

/**
 * Where a compiled module's functions and calls lie. Firefox names a module after the line that compiled it, which for all
 * rewritten ones is the same line of ours. Their frames are told apart by whose code they fit.
 */
export class CodeLayout {
  /** What Firefox puts before the name of each function. */
  readonly namePrefix: string;
  private readonly firstFunction: number;
  /** Where each function starts, and then where the last one ends. */
  private readonly bounds: Uint32Array;
  /** A bit for each byte that could be a call's opcode. */
  private readonly calls: Uint8Array;

  constructor(module: WasmModule) {
    const { bytes, bodies, importedFunctionCount } = module;
    const name = readModuleName(module);
    const end = bodies.at(-1)?.end ?? 0;
    this.namePrefix = name ? `${name}.` : '';
    this.firstFunction = importedFunctionCount;
    this.bounds = Uint32Array.from([...bodies.map(({ start }) => start), end]);
    this.calls = new Uint8Array((end >>> 3) + 1);
    for (let at = this.bounds[0]; at < end; at++) {
      if (bytes[at] >= Op.call && bytes[at] <= Op.returnCallRef) this.calls[at >>> 3] |= 1 << (at & 7);
    }
  }

  /** Every frame stands at a call, but for the innermost one of a trap. */
  fits(functionIndex: number, offset: number, isAtCall: boolean): boolean {
    const i = functionIndex - this.firstFunction;
    const isInside = offset >= this.bounds[i] && offset < this.bounds[i + 1];
    return isInside && (!isAtCall || (this.calls[offset >>> 3] & (1 << (offset & 7))) !== 0);
  }
}
