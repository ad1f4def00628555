import { Op, Section, Type } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { type Code, functionType, i32Const, i64Const, name, unsigned } from './assembler.ts';
import { ByteWriter } from './byte-writer.ts';
import { FunctionEdit } from './function-edit.ts';

/** Changes to a module. Everything new is appended to its index space, so that no existing index shifts. */
export class ModuleEdit {
  readonly module: WasmModule;
  /** Entries to append, by section. */
  readonly appended = new Map<number, Code[]>();
  /** Functions changed in place, by index. */
  readonly edited = new Map<number, FunctionEdit>();
  /** An edited copy of an original function, or the whole body of a new one. */
  readonly addedFunctions: (FunctionEdit | Code)[] = [];
  /** What the edits of all functions insert. */
  readonly addedCode = new ByteWriter();

  constructor(module: WasmModule) {
    this.module = module;
  }

  edit(functionIndex: number): FunctionEdit {
    const edit = this.edited.get(functionIndex) ?? new FunctionEdit(this.module, functionIndex, this.addedCode);
    this.edited.set(functionIndex, edit);
    return edit;
  }

  addCopy(functionIndex: number): { index: number; edit: FunctionEdit } {
    const edit = new FunctionEdit(this.module, functionIndex, this.addedCode);
    this.addedFunctions.push(edit);
    return { index: this.declareFunction(this.module.functionTypes[functionIndex]), edit };
  }

  addFunction(params: number[], results: number[], instructions: Code): number {
    const noLocals = 0;
    this.addedFunctions.push([noLocals, instructions, Op.end]);
    return this.declareFunction(this.addType(params, results));
  }

  addType(params: number[], results: number[] = []): number {
    return this.module.types.length + this.append(Section.type, functionType(params, results));
  }

  addTable(size: number): number {
    const noMaximum = 0;
    return this.module.tableCount + this.append(Section.table, [Type.funcref, noMaximum, unsigned(size)]);
  }

  /** Mutable, and 0 at first. */
  addGlobal(type: typeof Type.i32 | typeof Type.i64): number {
    const mutable = 1;
    const zero = type === Type.i32 ? i32Const(0) : i64Const(0);
    return this.module.globals.length + this.append(Section.global, [type, mutable, zero, Op.end]);
  }

  addExport(exportName: string, kind: number, index: number): void {
    this.append(Section.export, [name(exportName), kind, unsigned(index)]);
  }

  private declareFunction(type: number): number {
    return this.module.functionTypes.length + this.append(Section.function, unsigned(type));
  }

  /** Returns its place among the entries appended to that section. */
  private append(section: number, entry: Code): number {
    const entries = this.appended.get(section) ?? [];
    this.appended.set(section, entries);
    return entries.push(entry) - 1;
  }
}
