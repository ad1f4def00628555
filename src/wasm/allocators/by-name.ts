import type { FoundBy } from '../../trace/trace.ts';
import type { Entry, Role } from '../allocator.ts';
import { worksOnHeap } from '../heap-memory.ts';
import { External } from '../opcodes.ts';
import type { WasmModule } from '../read-module.ts';
import { readNames } from '../read-names.ts';
import { isDefined } from '../survey-function.ts';
import { mimallocPrototypeOf } from './mimalloc-names.ts';
import { entryWith, PROTOTYPES, type Prototype, prototype } from './roles.ts';
import { misstatesLayouts } from './rust-layouts.ts';
import { entriesBehindGlue } from './wasm-bindgen.ts';
import { growsLikeWeeAlloc } from './wee-alloc.ts';

type NamedFunction = [index: number, name: string];

export interface Named {
  /** The allocator's name, where its functions' names give it away. */
  name?: string;
  fallbackName: string;
  foundBy: FoundBy;
  entries: Entry[];
}

const C_NAME =
  /^(?:__?|dl|mi_|emmalloc_|emscripten_builtin_|__libc_)?(malloc|free|calloc|realloc|memalign|aligned_alloc|posix_memalign)$/;
/** Plain, demangled (`__rustc[…]::__rust_alloc`) or mangled (`_RNvCs…_7___rustc12___rust_alloc`). */
const RUST_NAME = /(?:^|::|\d_)__(?:rust|rdl|rg)_(alloc|alloc_zeroed|dealloc|realloc)$/;

/** Entry points beyond C's and Rust's. */
const OTHER_NAMES: [RegExp, Prototype][] = [
  [/^((dl)?p?valloc|(~lib\/rt\/\w+\/)?__alloc)$/, PROTOTYPES.malloc],
  [/^(~lib\/rt\/\w+\/)?__free$/, PROTOTYPES.free],
  [/^((dl)?realloc_in_place|(~lib\/rt\/\w+\/)?__realloc)$/, PROTOTYPES.realloc],
  [/^(emmalloc_)?aligned_realloc$/, prototype('realloc', ['address', 'align', 'size'])],
];

/** The first that matches any function names the allocator. */
const MAKERS: [RegExp, string][] = [
  [/wee_alloc/, 'wee_alloc'],
  [/\btalc\b|4talc/, 'talc'],
  [/\brlsf\b|4rlsf/, 'rlsf'],
  [/lol_alloc/, 'lol_alloc'],
  [/^_?mi_(malloc|free)/, 'mimalloc'],
  [/^emmalloc_/, 'emmalloc'],
  [/^~lib\/rt\//, 'AssemblyScript'],
  [/dlmalloc/, 'dlmalloc'],
];

/** The entries that names point to, if they can both allocate and free. `followGlue` also tries wasm-bindgen's exports. */
export function findByName(module: WasmModule, followGlue: boolean): Named | undefined {
  const debugNames = [...readNames(module).functions];
  const exportNames = module.exports.flatMap(({ kind, index, name }): NamedFunction[] =>
    kind === External.function ? [[index, name]] : [],
  );
  const names = [...debugNames, ...exportNames];
  const isUsable = (entries: Entry[]): boolean =>
    entries.some(({ kind }) => kind === 'alloc') && entries.some(({ kind }) => kind === 'free');
  let entries = entriesByName(module, names);
  const debugNamed = new Set(debugNames.map(([index]) => index));
  const foundBy = isUsable(entries.filter((entry) => debugNamed.has(entry.functionIndex)))
    ? 'debug-names'
    : 'export-names';
  if (!isUsable(entries) && followGlue) entries = entriesBehindGlue(module);
  if (!isUsable(entries)) return undefined;
  const isRust = misstatesLayouts(module) || names.some(([, name]) => name.endsWith('_alloc') && RUST_NAME.test(name));
  const name = MAKERS.find(([pattern]) => names.some(([, name]) => pattern.test(name)))?.[1];
  const rustName = (): string => (growsLikeWeeAlloc(module) ? 'wee_alloc' : 'Rust global allocator');
  return { name, fallbackName: isRust ? rustName() : 'malloc', foundBy, entries };
}

/** The functions that have an entry point's name and signature. */
function entriesByName(module: WasmModule, functions: NamedFunction[]): Entry[] {
  const isMimalloc = functions.some(([, name]) => name.startsWith('mi_'));
  const entries = new Map<number, Entry>();
  for (const [index, name] of functions) {
    const wanted = isDefined(module, index) && prototypeOf(name, isMimalloc);
    const entry = wanted && entryWith(module, index, wanted);
    if (entry && !entries.has(index) && worksOnHeap(module, index)) entries.set(index, entry);
  }
  return misstatesLayouts(module) ? [...entries.values()].map(withoutLayout) : [...entries.values()];
}

function prototypeOf(name: string, isMimalloc: boolean): Prototype | undefined {
  const mimalloc = isMimalloc && mimallocPrototypeOf(name);
  if (mimalloc) return mimalloc;
  if (!/alloc|free|align/.test(name)) return undefined;
  const rust = RUST_NAME.exec(name)?.[1];
  const role = rust ? `rust_${rust}` : C_NAME.exec(name)?.[1];
  return role ? PROTOTYPES[role as Role] : OTHER_NAMES.find(([pattern]) => pattern.test(name))?.[1];
}

function withoutLayout(entry: Entry): Entry {
  if (entry.kind === 'free') return { ...entry, size: undefined, align: undefined };
  return entry.kind === 'realloc' && entry.oldSize !== undefined
    ? { ...entry, oldSize: undefined, align: undefined }
    : entry;
}
