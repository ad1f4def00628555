import { type Module, type ModuleId, NO_STACK } from '../trace/trace.ts';
import type { StackTables } from './survey.ts';

/** A script or two call a module. Past that, guessing where its files are only costs requests. */
const MAX_CALLER_SCRIPTS = 3;

/** A frame that was waiting in a call. */
export interface Call {
  functionIndex: number;
  offset: number;
  /** The function that it called, if that is in the same module. */
  callee?: number;
}

/** What a realm's stacks show of one module: the facts that its debug data has to agree with. */
export interface ModuleUse {
  module: Module;
  functions: Set<number>;
  calls: Call[];
  /** The functions that we wrapped as its allocator. */
  allocatorEntries: Set<number>;
  callerScripts: string[];
}

export function moduleUse({ frames, stacks, modules, sites = [], heaps = [] }: StackTables, id: ModuleId): ModuleUse {
  const positions = frames.map(({ wasm }) => (wasm?.module === id ? wasm : undefined));
  const calls = new Map<number, Call>();
  const scripts = new Set<string>();
  stacks.parent.forEach((parent, stack) => {
    if (parent === NO_STACK) return;
    const callerId = stacks.frame[parent];
    const [caller, callee] = [positions[callerId], positions[stacks.frame[stack]]];
    const { file, wasm } = frames[callerId];
    if (callee && file && !wasm) scripts.add(file);
    if (!caller?.offset || calls.has(callerId)) return;
    calls.set(callerId, { functionIndex: caller.functionIndex, offset: caller.offset, callee: callee?.functionIndex });
  });
  const wrapped = sites.filter(({ heap }) => heaps[heap]?.source === 'module');
  return {
    module: modules[id],
    functions: new Set(stacks.frame.flatMap((frame) => positions[frame]?.functionIndex ?? [])),
    calls: [...calls.values()],
    allocatorEntries: new Set(wrapped.flatMap(({ stack }) => positions[stacks.frame[stack]]?.functionIndex ?? [])),
    callerScripts: [...scripts].slice(0, MAX_CALLER_SCRIPTS),
  };
}
