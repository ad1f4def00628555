import { External, Op } from '../opcodes.ts';
import { dataIncludes } from '../read-data.ts';
import { customSection, type WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';
import { searchNumbers } from '../search-code.ts';
import { hasInstruction } from '../survey-function.ts';
import { onlyBumps } from './bump.ts';

const NAME_THEM = 'name its functions, such as malloc and free.';

/** Why there is no point in looking for an allocator. */
export function whyUntraceable(module: WasmModule): string | undefined {
  const { memories, imports, types } = module;
  if (memories.length === 0) return usesWasmGc(types) ? WASM_GC : 'It has no linear memory, and so no heap.';
  const isGo = imports.some(({ module, name }) => /^go(js)?$/.test(module) && name.startsWith('runtime.'));
  return isGo ? whyGo(module) : undefined;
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
  if (customSection(module, 'go:buildid') ?? customSection(module, 'go.buildid') ?? isTinyGo(module))
    return whyGo(module);
  if (module.exports.some(({ name }) => name === '__new'))
    return "It has AssemblyScript's stub runtime, which never frees.";
  if (usesWasmGc(module.types)) return WASM_GC;
  if (onlyBumps(module)) return `It only has ${BUMP}. If it does free, ${NAME_THEM}`;
  if (!asksForMemory(module)) return `${FIXED} If it has one all the same, ${NAME_THEM}`;
  return `No known allocator was found. It may have none. If it has one, ${NAME_THEM}`;
}

function whyGo(module: WasmModule): string {
  if (!isTinyGo(module)) return 'It is written in Go, whose garbage collector owns its objects.';
  if (onlyBumps(module)) return `It is built with TinyGo and no garbage collector. It only has ${BUMP}.`;
  const pins = module.exports.some(({ name }) => name === 'malloc');
  const aside = pins ? ' The malloc and free that it exports only keep a buffer from being collected.' : '';
  return `It is built with TinyGo, whose garbage collector owns its objects.${aside}`;
}

/** Its runtime has the same functions and messages in every build, and says who compiled it unless that is stripped. */
function isTinyGo(module: WasmModule): boolean {
  const producers = customSection(module, 'producers')?.rest();
  return (
    /tinygo/i.test(new TextDecoder().decode(producers?.slice())) ||
    module.exports.some(({ name }) => name === 'go_scheduler') ||
    dataIncludes(module, 'panic: runtime error: ')
  );
}

/** An allocator grows the memory, has JavaScript grow it, or at least asks how large it is. */
function asksForMemory(module: WasmModule): boolean {
  const isAsking = (op: number): boolean => op === Op.memorySize || op === Op.memoryGrow;
  const near = searchNumbers(
    module,
    [Op.memorySize, Op.memoryGrow],
    (_, after) => (after & 0x7f) < module.memories.length,
  );
  return (
    [...module.imports, ...module.exports].some(({ name }) => /alloc|free|brk|resize_heap|grow|mmap/i.test(name)) ||
    module.imports.some(({ kind }) => kind === External.memory) ||
    near.some((index) => hasInstruction(module, index, isAsking))
  );
}

export function whyIncomplete(module: WasmModule, allocator: string, functionIndex: number): string {
  const exported = module.exports.find(({ kind, index }) => kind === External.function && index === functionIndex);
  const name = readNames(module).functions.get(functionIndex) ?? exported?.name;
  const culprit = `function ${functionIndex}${name ? ` (${name})` : ''}`;
  return `Its allocator (${allocator}) was found, but ${culprit} changes the heap in a way that cannot be followed. To trace it anyway, ${NAME_THEM}`;
}

export const UNKNOWN_MIMALLOC = `It uses a build of mimalloc that is not recognised, such as a debug or secure one. Use one with debug names, or ${NAME_THEM}`;
const BUMP = 'a bump allocator or sbrk, which never frees, so there are no blocks to trace';
const FIXED = 'It has no allocator that could be found, and never asks for memory: it seems to work in fixed buffers.';
const WASM_GC = 'It uses Wasm GC: its objects are garbage-collected by the engine, outside linear memory.';

function usesWasmGc(types: WasmModule['types']): boolean {
  return types.includes(undefined);
}
