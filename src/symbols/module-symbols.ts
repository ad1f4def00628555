import type { TraceMap } from '@jridgewell/trace-mapping';
import type { Frame, SourceLocation } from '../trace/trace.ts';
import { Section } from '../wasm/opcodes.ts';
import { customSection, type Span, type WasmModule } from '../wasm/read-module.ts';
import { readNames } from '../wasm/read-names.ts';
import { demangle } from './demangle/demangle.ts';
import { Dwarf } from './dwarf/dwarf.ts';
import { isLiveAddress } from './dwarf/ranges.ts';
import { kindOfNative } from './frame-kinds.ts';
import { messageOf } from './loader.ts';
import { mappingAt } from './source-map.ts';

/** Some tools count a function's size field as part of it. */
const MAX_SIZE_FIELD = 5;

/** Everything known about one module's code. Each part can be missing. */
export interface ModuleSymbols {
  /** The module itself, or another build of the same code. */
  binary?: WasmModule;
  /** What to add to a frame's offset to get the same place in `binary`. */
  shift?: number;
  names?: Map<number, string>;
  dwarf?: Dwarf;
  sourceMap?: TraceMap;
  /** What was wrong with debug data that it has or links to. */
  problem?: string;
}

/** The names and DWARF in a file, which need not hold code. */
export function embeddedSymbols(file: Pick<WasmModule, 'bytes' | 'sections'>): ModuleSymbols {
  const symbols: ModuleSymbols = {};
  const { functions } = readNames(file);
  if (functions.size > 0) symbols.names = functions;
  try {
    if (customSection(file, '.debug_info')) symbols.dwarf = new Dwarf(file);
  } catch (error) {
    symbols.problem = unreadableDwarf(error);
  }
  return symbols;
}

export function bodyOf(binary: WasmModule, functionIndex: number): Span | undefined {
  return binary.bodies[functionIndex - binary.importedFunctionCount];
}

/** Undefined where nothing can be added to what the engine said. Records a problem in `symbols`. */
export function locateWasmFrame(symbols: ModuleSymbols, frame: Frame): SourceLocation[] | undefined {
  if (!frame.wasm) return undefined;
  const { functionIndex } = frame.wasm;
  const lines = locateLines(symbols, functionIndex, frame.wasm.offset + (symbols.shift ?? 0));
  const locations = lines ?? [{ function: '' }];
  const outermost = locations[locations.length - 1];
  // Binaryen names a function without a name after its index.
  const debugName = symbols.names?.get(functionIndex)?.replace(/^\d+$/, '');
  outermost.function = debugName || outermost.function || frame.function;
  for (const location of locations) location.function = readableName(location.function);
  return lines || debugName || outermost.function !== frame.function ? locations : undefined;
}

export function nameStatic(symbols: ModuleSymbols, address: number): string | undefined {
  try {
    const name = symbols.dwarf?.variableAt(address);
    return name ? readableName(name) : undefined;
  } catch (error) {
    symbols.problem = unreadableDwarf(error);
    return undefined;
  }
}

function readableName(name: string): string {
  if (name === '__original_main' || name === '__main_argc_argv') return 'main';
  // Binaryen escapes what its text format cannot hold: `f\28int\29`.
  return demangle(name.replace(/\\([2-7][\da-f])/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))));
}

function locateLines(symbols: ModuleSymbols, functionIndex: number, offset: number): SourceLocation[] | undefined {
  const { binary, sourceMap } = symbols;
  const body = binary && bodyOf(binary, functionIndex);
  if (!body || offset < body.start || offset >= body.end) return undefined;
  const fromDwarf = locateInDwarf(symbols, body, offset);
  if (fromDwarf) return fromDwarf;
  const mapping = sourceMap && mappingAt(sourceMap, 0, offset);
  // A function without mappings must not get the last line of the one before it.
  if (!mapping || mapping.generatedColumn < body.start) return undefined;
  const location = { function: '', file: mapping.file, line: mapping.line, column: mapping.column };
  // A map knows nothing of inlining. A line in the standard library's headers must not pass for the app's function.
  const isInlined = kindOfNative(location) === 'runtime' && !/\.(c|cc|cpp|S)$/.test(mapping.file);
  return isInlined ? [{ ...location, function: '(inlined)' }, { function: '' }] : [location];
}

function locateInDwarf(symbols: ModuleSymbols, body: Span, offset: number): SourceLocation[] | undefined {
  const code = symbols.binary?.sections.find(({ id }) => id === Section.code);
  if (!code) return undefined;
  try {
    const answer = symbols.dwarf?.lookUp(offset - code.start);
    if (!answer?.function) return symbols.problem ? undefined : answer?.locations;
    const { start, end } = answer.function;
    const lead = body.start - code.start - start;
    // Binaryen can lose track of where a function ends, and then leaves a dead address there.
    const hasEnd = isLiveAddress(end);
    if (lead >= 0 && lead <= MAX_SIZE_FIELD && (!hasEnd || end + code.start <= body.end)) return answer.locations;
    if (hasEnd) symbols.problem = 'Some of its DWARF describes other code, and was left out.';
  } catch (error) {
    symbols.problem = unreadableDwarf(error);
  }
  return undefined;
}

function unreadableDwarf(error: unknown): string {
  return `Its DWARF could not be read: ${messageOf(error)}.`;
}

/** Why a module's frames have no names or no lines. */
export function symbolNote({ problem, names, dwarf, sourceMap }: ModuleSymbols): string | undefined {
  if (problem || dwarf || sourceMap) return problem;
  return names
    ? 'It has function names but no lines. For lines, build with -g or supply its source map.'
    : 'It has no debug names. For names, supply an unstripped build or a symbol map.';
}
