import type { Entry, Role } from '../allocator.ts';
import type { WasmModule } from '../read-module.ts';
import { isDefined } from '../survey-function.ts';
import { entryWith, PROTOTYPES, type Prototype, prototype } from './roles.ts';
import { misstatesLayouts } from './rust-layouts.ts';

export type NamedFunction = [index: number, name: string];

const C_NAME =
  /^(?:_|dl|mi_|emmalloc_|emscripten_builtin_|__libc_)?(malloc|free|calloc|realloc|memalign|aligned_alloc|posix_memalign)$/;
/** Plain, demangled (`__rustc[…]::__rust_alloc`) or mangled (`_RNvCs…_7___rustc12___rust_alloc`). */
const RUST_NAME = /(?:^|::|\d_)__(?:rust|rdl|rg)_(alloc|alloc_zeroed|dealloc|realloc)$/;

/** Entry points beyond C's and Rust's. */
const OTHER_NAMES: [RegExp, Prototype][] = [
  [/^(mi_(malloc_small|new|new_nothrow)|(mi_|dl)?p?valloc)$/, PROTOTYPES.malloc],
  [/^mi_zalloc(_small)?$/, prototype('alloc', ['size'], true)],
  [/^mi_(mallocn|new_n)$/, prototype('alloc', ['count', 'size'])],
  [/^mi_(malloc|new|zalloc)_aligned(_nothrow)?$/, PROTOTYPES.rust_alloc],
  [/^mi_calloc_aligned$/, prototype('alloc', ['count', 'size', 'align'], true)],
  [/^(mi_(reallocf|rezalloc|expand)|(dl)?realloc_in_place)$/, PROTOTYPES.realloc],
  [/^mi_re(z?)alloc_aligned$/, prototype('realloc', ['address', 'size', 'align'])],
  [/^(emmalloc_)?aligned_realloc$/, prototype('realloc', ['address', 'align', 'size'])],
  [/^mi_cfree$/, PROTOTYPES.free],
  // mimalloc defines C++'s operators itself, and they do not call malloc.
  [/^(_Zn[wa]m|operator new(\[\])?\(unsigned long\))$/, PROTOTYPES.malloc],
  [/^(_Zn[wa]mSt11align_val_t|operator new(\[\])?\(unsigned long, std::align_val_t\))$/, PROTOTYPES.rust_alloc],
];

/** The first that matches any function names the allocator. */
const MAKERS: [RegExp, string][] = [
  [/wee_alloc/, 'wee_alloc'],
  [/\btalc\b|4talc/, 'talc'],
  [/\brlsf\b|4rlsf/, 'rlsf'],
  [/lol_alloc/, 'lol_alloc'],
  [/^_?mi_(malloc|free)/, 'mimalloc'],
  [/^emmalloc_/, 'emmalloc'],
  [/dlmalloc/, 'dlmalloc'],
];

export function makerOf(functions: NamedFunction[]): string | undefined {
  return MAKERS.find(([pattern]) => functions.some(([, name]) => pattern.test(name)))?.[1];
}

/** The functions that have an entry point's name and signature. */
export function entriesByName(module: WasmModule, functions: NamedFunction[]): Entry[] {
  const isMimalloc = functions.some(([, name]) => name.startsWith('mi_'));
  const entries = new Map<number, Entry>();
  for (const [index, name] of functions) {
    const wanted = isDefined(module, index) && prototypeOf(name, isMimalloc);
    const entry = wanted && entryWith(module, index, wanted);
    if (entry && !entries.has(index)) entries.set(index, entry);
  }
  return misstatesLayouts(module) ? [...entries.values()].map(withoutLayout) : [...entries.values()];
}

function prototypeOf(name: string, isMimalloc: boolean): Prototype | undefined {
  if (!/alloc|free|align|^mi_|^_Zn|^operator new/.test(name)) return undefined;
  const rust = RUST_NAME.exec(name)?.[1];
  const role = rust ? `rust_${rust}` : C_NAME.exec(name)?.[1];
  if (role) return PROTOTYPES[role as Role];
  return /^(_Zn|operator)/.test(name) && !isMimalloc ? undefined : OTHER_NAMES.find(([is]) => is.test(name))?.[1];
}

function withoutLayout(entry: Entry): Entry {
  if (entry.kind === 'free') return { ...entry, size: undefined, align: undefined };
  return entry.kind === 'realloc' && entry.oldSize !== undefined
    ? { ...entry, oldSize: undefined, align: undefined }
    : entry;
}
