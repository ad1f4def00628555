// Bun imitates V8's stack API on JavaScriptCore. It formats a stack when it is taken, and its text has "unknown" for
// every Wasm frame. Its call sites give a Wasm function's index or name, but neither its module nor an offset.

import type { ParsedFrame } from '../../symbols/parse-stack.ts';

export const IS_BUN = 'Bun' in globalThis;

export const BUN_NOTE =
  'Bun gives no position inside a Wasm function, and leaves out a JavaScript function that ends in `return call()`. ' +
  'Set BUN_JSC_useTailCalls=0 to keep those.';

/** In place of the index of a function that has a name. */
export const NAMED_FUNCTION = -1;

/** The engine calls a proxy's trap through built-in functions, which show. */
const PROXY_FRAMES = 2;
const WASM_FILE = '[wasm code]';
const WASM_FUNCTION = /\.wasm-function\[(?:(\d+)|(.*))\]$/s;

/** The caller puts `Error.stackTraceLimit` back. */
export function takeBunStack(above: (...args: never[]) => unknown, limit: number): ParsedFrame[] {
  const { prepareStackTrace } = Error;
  Reflect.set(Error, 'stackTraceLimit', limit + PROXY_FRAMES);
  Reflect.set(Error, 'prepareStackTrace', (_: Error, callSites: NodeJS.CallSite[]) => framesOf(callSites));
  try {
    const held: { stack?: unknown } = {};
    Error.captureStackTrace(held, above);
    const frames: ParsedFrame[] = Array.isArray(held.stack) ? held.stack : [];
    const first = Math.max(
      0,
      frames.slice(0, PROXY_FRAMES + 1).findIndex(({ file }) => file),
    );
    return frames.slice(first, first + limit);
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  }
}

function framesOf(callSites: NodeJS.CallSite[]): ParsedFrame[] {
  // Only the innermost run of Wasm frames is known to be the module's that called the hook.
  let isInnermost = true;
  return callSites.map((site) => {
    const [name, file] = [site.getFunctionName() ?? '', site.getFileName()];
    if (file === WASM_FILE) return wasmFrame(name, isInnermost);
    isInnermost = false;
    const [line, column] = [site.getLineNumber(), site.getColumnNumber()];
    return file && line && !site.isNative() ? { function: name, file, line, column: column || 1 } : { function: name };
  });
}

function wasmFrame(text: string, isInnermost: boolean): ParsedFrame {
  const [, index, name = ''] = WASM_FUNCTION.exec(text) ?? [];
  const wasm = { functionIndex: index ? Number(index) : NAMED_FUNCTION, offset: 0 };
  if (isInnermost) return { function: name, file: WASM_FILE, wasm };
  return index ? { function: '', file: 'wasm', wasm } : { function: name, file: 'native' };
}
