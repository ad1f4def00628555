import { Op } from '../opcodes.ts';
import { instructionsOf, type WasmModule } from '../read-module.ts';

export interface CallSite {
  start: number;
  end: number;
  opcode: number;
  /** The function, or for an indirect call the type. */
  target: number;
  /** Whether an indirect call takes its slot as an `i64`. */
  hasWideSlot: boolean;
}

export function isDirect({ opcode }: CallSite): boolean {
  return opcode === Op.call || opcode === Op.returnCall;
}

/** Who calls whom. A function is decoded when first asked about, which throws if it has an unknown opcode. */
export class CallGraph {
  private readonly module: WasmModule;
  private readonly calls: (CallSite[] | undefined)[];

  constructor(module: WasmModule) {
    this.module = module;
    this.calls = new Array(module.functionTypes.length).fill(undefined);
  }

  callsOf(functionIndex: number): CallSite[] {
    let calls = this.calls[functionIndex];
    if (calls) return calls;
    calls = [];
    if (functionIndex >= this.module.importedFunctionCount) {
      for (const reader = instructionsOf(this.module, functionIndex); reader.nextCall(); ) {
        const { opcode } = reader;
        const hasWideSlot = opcode === Op.callIndirect && this.module.tables64.has(reader.second);
        calls.push({ start: reader.start, end: reader.position, opcode, target: reader.immediate, hasWideSlot });
      }
    }
    this.calls[functionIndex] = calls;
    return calls;
  }

  /** Whether the compiler knew that the call does not return, as with a panic, an abort or a throw. */
  isDeadEnd({ end }: CallSite): boolean {
    return this.module.bytes[end] === Op.unreachable;
  }

  /** These functions, and all that they call directly, at any depth. */
  calledFrom(roots: Iterable<number>): Set<number> {
    const found = new Set(roots);
    for (const caller of found) {
      for (const site of this.callsOf(caller)) if (isDirect(site)) found.add(site.target);
    }
    return found;
  }

  /**
   * The targets, and those of `candidates` that can call one at any depth. `nodeOf` may name a node beyond the functions
   * for an indirect call, and `aliasOf` says through which such node a function can be reached.
   */
  reaching(
    targets: Iterable<number>,
    candidates: Iterable<number>,
    nodeOf: (site: CallSite) => number | undefined = (site) => (isDirect(site) ? site.target : undefined),
    aliasOf?: (functionIndex: number) => number | undefined,
  ): Set<number> {
    const { functionTypes, types } = this.module;
    const callers = new Array<number[] | undefined>(functionTypes.length + types.length).fill(undefined);
    for (const caller of candidates) {
      for (const site of this.callsOf(caller)) {
        const node = nodeOf(site);
        if (node === undefined) continue;
        const known = callers[node];
        if (!known) callers[node] = [caller];
        else if (known[known.length - 1] !== caller) known.push(caller);
      }
    }
    const found = new Set(targets);
    for (const node of found) {
      for (const caller of callers[node] ?? []) found.add(caller);
      const alias = aliasOf?.(node);
      if (alias !== undefined) found.add(alias);
    }
    return found;
  }
}
