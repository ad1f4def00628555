// What a name or a path alone says about who wrote a frame's code.

import type { SourceLocation } from '../trace/trace.ts';
import { parseStack } from './parse-stack.ts';

/**
 * `wasm` is a Wasm function without a debug name. `runtime` is the engine, Node, libc and the standard libraries
 * of C++ and Rust. `glue` is what a compiler generated to join JavaScript and Wasm.
 */
export type FrameKind = 'app' | 'library' | 'glue' | 'wasm' | 'allocator' | 'runtime' | 'tracer';

type Rules = [FrameKind, RegExp][];

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join('|'));

const SCRIPT_PATHS: Rules = [
  ['runtime', /^(node:|internal\/|ext:|bun:|self-hosted$|native$|resource:|chrome:|webpack:\/\/[^/]*\/webpack\/)/],
  [
    'tracer',
    anyOf(
      /^(chrome|moz)-extension:|^wasm-memory:|\/wasm-memory\/(dist|src)\/|\/deps\w*\/wasm-memory[._]/,
      // What Firefox calls a script that an extension runs in the page.
      /^<anonymous code>$/,
      // What the command loads into an app, from a checkout of any name.
      /\/dist\/cli\/(preload|tracer|inspection|access-checks)\.cjs$/,
    ),
  ],
  [
    'library',
    anyOf(
      /(^|\/)(node_modules|bower_components|jspm_packages|\.yarn|\.vite\/deps\w*|vendors?|third[_-]party)\//,
      /(^|\/)(chunk-)?vendors?[.~-][^/]*js$/,
      /^https?:\/\/([^/]*\.)?(unpkg\.com|jsdelivr\.net|cdnjs\.cloudflare\.com|esm\.(sh|run)|skypack\.dev|jspm\.(io|dev))\//,
      // Other hosts of packages name them the same way: /name@1.2.3/.
      /^https?:.*\w@\d+\.\d+\.\d[\w.-]{0,40}\//,
    ),
  ],
];

/** Helpers that Emscripten, embind and wasm-bindgen emit, under names that an app would not choose. */
const GLUE_FUNCTION = anyOf(
  /(^|[. ])(__wbg_|__wbindgen_|__embind_|__emval_|_emscripten_|___syscall_|dynCall|invoke_[vijfdp]+$)/,
  /(^|\.)(pass\w{1,20}ToWasm\d|\w{1,20}ExternrefTable\d|stringToNewUTF8|allocateUTF8|ccall|toWireType|fromWireType)$/,
  /(^|\.)(callRuntimeCallbacks|initRuntime|callMain|receiveInstance|___wasm_call_ctors)$/,
);

const NATIVE_NAMES: Rules = [
  [
    'allocator',
    anyOf(
      /^(_*|dl|mi_|emmalloc_|emscripten_builtin_|__libc_)(malloc|calloc|realloc|free|(posix_)?memalign|aligned_alloc)$/,
      /^(operator (new|delete)|(__rustc::)?__(rust|rdl|rg)_(alloc|dealloc|realloc)|__wbindgen_(malloc|realloc|free))/,
      /^(operator_new(_aligned)?_impl$|_Z(n[wa]|d[la]))/,
      /^(dlmalloc|wee_alloc|talc|lol_alloc|rlsf|wasm_tracing_allocator|alloc::alloc)::/,
      /^(sbrk|internal_memalign|~lib\/rt\/.*)$/,
    ),
  ],
  ['glue', /^(emscripten::|embind_init|wasm_bindgen\w*::|js_sys::|web_sys::|__wb|dynCall_|legal(stub|func)\$|byn\$)/],
  [
    'runtime',
    anyOf(
      /^(std|core|alloc|hashbrown|compiler_builtins)::|^~lib\//,
      // C reserves these names for its implementation. Clang renames the app's own `main` to one of them.
      /^(__(?!original_main$|main_argc_argv$)|_start$|_initialize$|_GLOBAL__)/,
      /^(strn?dup|wcsdup|v?asprintf|getline|getdelim|f(d|re|mem)?open|fclose|opendir|realpath|setenv|pthread_create)$/,
    ),
  ],
];

/** wasm-bindgen and the linker name a wrapper after what it wraps. */
const GENERATED_SUFFIX = /( shim| wrapper|\.command_export)$/;

const NATIVE_PATHS: Rules = [
  ['allocator', /(^|\/)(dl|em|mi)malloc[/.]/],
  ['glue', /\/include\/emscripten\/|\/wasm-bindgen[^/]*\/src\//],
  [
    'runtime',
    anyOf(
      /^\/rustc?\/|(^|\/)library\/(std|core|alloc)\/src\/|^\/usr\/(include|lib)\/|^wasisdk:/,
      /(^|\/)((wasi-)?sysroot|wasi-libc[^/]*|libc-(top|bottom)-half|system\/lib|include\/c\+\+)\//,
    ),
  ],
  [
    'library',
    /(^|\/)(\.?cargo\/(registry|git)|node_modules|vendor|third[_-]party|_deps|vcpkg_installed|cache\/ports)\//,
  ],
];

function kindBy(rules: Rules, text: string): FrameKind | undefined {
  return rules.find(([, pattern]) => pattern.test(text))?.[0];
}

function normalPath(file: string): string {
  return file.startsWith('data:') ? '' : file.split('?', 1)[0].replaceAll('\\', '/');
}

/** Our library's folder, for a checkout or a link that is not named after the package. */
const OWN_FOLDER = /^(?:file:\/\/)?(.*\/dist\/)(?:lib|cli)\//.exec(normalPath(ownFile()))?.[1].concat('lib/');

/** From a stack, since one source is built both as a module and as CommonJS. */
function ownFile(): string {
  return parseStack(String(new Error().stack))[0]?.file ?? '';
}

/** Undefined where the path of a script or module could be the app's own. */
export function kindOfPath(file: string): FrameKind | undefined {
  const path = normalPath(file);
  return OWN_FOLDER && path.includes(OWN_FOLDER) ? 'tracer' : kindBy(SCRIPT_PATHS, path);
}

export function isGlueFunction(name: string): boolean {
  return GLUE_FUNCTION.test(name);
}

/** For a C, C++ or Rust function. Undefined where it could be the app's own. */
export function kindOfNative({ function: name, file }: SourceLocation): FrameKind | undefined {
  if (GENERATED_SUFFIX.test(name)) return 'glue';
  if (/::operator (new|delete)\b/.test(name)) return 'allocator';
  return kindBy(NATIVE_NAMES, qualifiedName(name)) ?? (file ? kindBy(NATIVE_PATHS, normalPath(file)) : undefined);
}

/** Leaves the part that says whose function it is: no return type, type arguments or parameters. */
function qualifiedName(name: string): string {
  // Rust's `<Type as Trait>::method` belongs to the type's crate, or to the trait's if the type has none.
  if (name.startsWith('<')) return /\w+::[\w:]*/.exec(name.slice(0, 1000))?.[0] ?? 'core::';
  if (name.startsWith('operator ')) return name;
  let outline = '';
  let depth = 0;
  for (const character of name.replaceAll('(anonymous namespace)', 'anonymous')) {
    if (character === '(' && depth === 0) return cppName(outline);
    if (character === '<') depth++;
    else if (character === '>' && depth > 0) depth--;
    else if (depth === 0) outline += character;
  }
  return outline;
}

/** Only C++ prints parameters. There `core` and `alloc` are namespaces like any other. */
function cppName(beforeParameters: string): string {
  const name = beforeParameters.replace(/::operator.*/, '::');
  return name.slice(name.lastIndexOf(' ') + 1).replace(/^(core|alloc)::/, '::$&');
}
