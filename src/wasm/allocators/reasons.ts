import { External } from '../opcodes.ts';
import { customSection, type WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';

const NAME_THEM = 'name its functions, such as malloc and free.';

/** Why there is no point in looking for an allocator. */
export function whyUntraceable({ memories, imports, types }: WasmModule): string | undefined {
  if (memories.length === 0) return usesWasmGc(types) ? WASM_GC : 'It has no linear memory, and so no heap.';
  const isGo = imports.some(({ module, name }) => /^go(js)?$/.test(module) && name.startsWith('runtime.'));
  return isGo ? GO : undefined;
}

export function whyNoneFound(module: WasmModule): string {
  const imported = module.imports.find(
    ({ kind, name }) => kind === External.function && /^_?(malloc|calloc|realloc|free|_Znwm)$/.test(name),
  );
  if (imported)
    return `It imports its allocator (${imported.name}). Its blocks are traced with the module that has it.`;
  if (customSection(module, 'dylink.0') ?? customSection(module, 'dylink')) {
    return 'It is a side module with no allocator of its own. Its blocks are traced with the main module.';
  }
  if (customSection(module, 'go:buildid') ?? customSection(module, 'go.buildid')) return GO;
  if (module.exports.some(({ name }) => name === '__new'))
    return "It has AssemblyScript's stub runtime, which never frees.";
  if (usesWasmGc(module.types)) return WASM_GC;
  return `No known allocator was found. It may have none. If it has one, ${NAME_THEM}`;
}

export function whyIncomplete(module: WasmModule, allocator: string, functionIndex: number): string {
  const exported = module.exports.find(({ kind, index }) => kind === External.function && index === functionIndex);
  const name = readNames(module).functions.get(functionIndex) ?? exported?.name;
  const culprit = `function ${functionIndex}${name ? ` (${name})` : ''}`;
  return `Its allocator (${allocator}) was found, but ${culprit} changes the heap in a way that cannot be followed. To trace it anyway, ${NAME_THEM}`;
}

export const STRIPPED_MIMALLOC = `It uses mimalloc, which is recognised only by debug names. Use a build that has them, or ${NAME_THEM}`;
const GO = 'It is written in Go, which has a garbage collector and no malloc or free to trace.';
const WASM_GC = 'It uses Wasm GC: its objects are garbage-collected by the engine, outside linear memory.';

function usesWasmGc(types: WasmModule['types']): boolean {
  return types.includes(undefined);
}
