import { type ParsedFrame, parseStack } from '../../symbols/parse-stack.ts';
import { IS_BUN, takeBunStack } from './bun-stack.ts';
import { firefoxLimit, IS_FIREFOX, readFirefoxStack } from './firefox-stack.ts';

/** Any function. A stack is taken from its caller outwards. */
export type Callee = (...args: never[]) => unknown;

/** V8's unformatted frames where we can have them, else frames parsed from text. */
export type RawStack = (NodeJS.CallSite | ParsedFrame)[];

/** V8 builds `stack` when it is first read. */
export interface HeldStack {
  stack?: string | RawStack;
  /** Only in Firefox, where it is applied on reading. */
  limit?: number;
}

/** A frame limit that reaches the JavaScript caller under any Wasm stack that fits in memory. */
const DEEPEST = 100_000;

/** Deno's call sites are copies, with source maps applied to all but the script's name, and no position to cache by. */
const IS_DENO = 'Deno' in globalThis;

const keepCallSites = (_: Error, callSites: NodeJS.CallSite[]): NodeJS.CallSite[] => callSites;

export function isParsed(frame: RawStack[number]): frame is ParsedFrame {
  return 'function' in frame;
}

export function takeRawStack(above: Callee, limit = DEEPEST): RawStack {
  return readStack(holdStack(above, limit));
}

/** The cheaper half of taking a stack. The result keeps the stack's functions and receivers alive until it is dropped. */
export function holdStack(above: Callee, limit: number): HeldStack {
  const existed = 'stackTraceLimit' in Error;
  const { stackTraceLimit } = Error;
  setLimit(IS_FIREFOX ? firefoxLimit(limit) : limit);
  try {
    if (IS_BUN) return { stack: takeBunStack(above, limit) };
    const held: HeldStack = IS_FIREFOX ? { limit } : {};
    if (!('captureStackTrace' in Error)) return new TypeError();
    Error.captureStackTrace(held, above);
    return held;
  } finally {
    if (existed) setLimit(stackTraceLimit);
    else Reflect.deleteProperty(Error, 'stackTraceLimit');
  }
}

/**
 * `holdStack` in three steps, so that a hook can call `fill` itself: the engine walks our own frames too, and each adds
 * a tenth to the cost. `begin` returns undefined in engines that need `holdStack`.
 */
export const inlineCapture = {
  appLimit: 0,
  begin(limit: number | undefined): HeldStack | undefined {
    if (!limit || IS_FIREFOX || IS_BUN || !this.fill || !('stackTraceLimit' in Error)) return undefined;
    this.appLimit = Error.stackTraceLimit;
    setLimit(limit);
    return {};
  },
  fill: Error.captureStackTrace,
  end(): void {
    setLimit(this.appLimit);
  },
};

export function readStack(held: HeldStack): RawStack {
  if (held.limit) return readFirefoxStack(String(held.stack), held.limit);
  const existed = 'prepareStackTrace' in Error;
  const { prepareStackTrace } = Error;
  setPreparer(keepCallSites);
  try {
    const { stack = '' } = held;
    if (typeof stack === 'string') return parseStack(stack);
    return IS_DENO ? stack.map(describe) : stack;
  } finally {
    if (existed) setPreparer(prepareStackTrace);
    else Reflect.deleteProperty(Error, 'prepareStackTrace');
  }
}

/** The same facts that `parseStack` gives. Slow: call it once per position. */
export function describe(frame: RawStack[number]): ParsedFrame {
  if (isParsed(frame)) return frame;
  const [parsed] = parseStack(`    at ${frame}`);
  if (parsed?.wasm) return parsed;
  const described: ParsedFrame = { function: frame.getFunctionName() ?? frame.getMethodName() ?? '' };
  const file = IS_DENO ? frame.getFileName() : frame.getScriptNameOrSourceURL();
  const [line, column] = [frame.getLineNumber(), frame.getColumnNumber()];
  return file && line && column ? { ...described, file, line, column } : described;
}

// Two plain assignments, which the engine makes much faster than one by `Reflect.set`.

function setLimit(limit: number): void {
  try {
    Error.stackTraceLimit = limit;
  } catch {
    // The app has frozen Error.
  }
}

function setPreparer(prepare: typeof Error.prepareStackTrace): void {
  try {
    Error.prepareStackTrace = prepare;
  } catch {
    // As above.
  }
}
