import { ByteReader } from '../byte-reader.ts';
import { InstructionReader } from '../instruction-reader.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';
import { type Code, unsigned } from './assembler.ts';
import type { ByteWriter } from './byte-writer.ts';

/** Replaces the original bytes from `start` to `end`, which may be none. */
export interface Patch {
  start: number;
  end: number;
  /** Where its code lies among the module's added code. */
  codeStart: number;
  codeEnd: number;
}

/** Changes to a copy of one function. Positions are offsets into the original file. */
export class FunctionEdit {
  /** The original function. Frames of the copy are reported as its frames. */
  readonly source: number;
  /** Where its first instruction starts, and where its last one ends. */
  readonly start: number;
  readonly end: number;
  readonly addedLocals: number[] = [];
  /** Four numbers a patch. A large module has a million, and as objects they would keep the collector busy. */
  private readonly patches: number[] = [];
  private readonly addedCode: ByteWriter;
  private readonly localCount: number;
  private readonly declarations: Uint8Array;

  constructor(module: WasmModule, source: number, addedCode: ByteWriter) {
    const body = module.bodies[source - module.importedFunctionCount];
    if (!body) throw new Error(`function ${source} is not defined in this module`);
    const reader = new InstructionReader(module.bytes, body.start, body.end);
    this.source = source;
    this.addedCode = addedCode;
    this.localCount = (signatureOf(module, source)?.params.length ?? 0) + reader.locals();
    this.start = reader.position;
    this.end = body.end;
    this.declarations = module.bytes.subarray(body.start, this.start);
  }

  addLocal(type: number): number {
    return this.localCount + this.addedLocals.push(type) - 1;
  }

  /** The declarations of the function's own locals, and then of the added ones. */
  localDeclarations(): Code {
    const reader = new ByteReader(this.declarations);
    return [
      unsigned(reader.unsigned() + this.addedLocals.length),
      reader.rest(),
      this.addedLocals.map((type) => [1, type]),
    ];
  }

  /** Insertions at one position come out in the order they were made, and before a replacement there. */
  insert(at: number, code: Code): void {
    this.replace(at, at, code);
  }

  replace(start: number, end: number, code: Code): void {
    this.patches.push(start, end, this.addedCode.position, this.addedCode.write(code).position);
  }

  sortedPatches(): Patch[] {
    const { patches } = this;
    const list: Patch[] = [];
    let isSorted = true;
    for (let i = 0; i < patches.length; i += 4) {
      list.push({ start: patches[i], end: patches[i + 1], codeStart: patches[i + 2], codeEnd: patches[i + 3] });
      isSorted &&= i === 0 || patches[i - 3] <= patches[i];
    }
    return isSorted ? list : list.sort((a, b) => a.start - b.start || a.end - b.end);
  }
}
