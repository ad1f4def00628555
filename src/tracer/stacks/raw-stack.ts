import { type ParsedFrame, parseStack } from '../../symbols/parse-stack.ts';

/** Any function. A stack is taken from its caller outwards. */
export type Callee = (...args: never[]) => unknown;

/** V8's unformatted frames where we can have them, else frames parsed from text. */
export type RawStack = (NodeJS.CallSite | ParsedFrame)[];

/** Deep enough to reach the JavaScript caller under any Wasm stack that fits in memory. */
const DEEPEST = 100_000;

const keepCallSites = (_: Error, callSites: NodeJS.CallSite[]): NodeJS.CallSite[] => callSites;

export function isParsed(frame: RawStack[number]): frame is ParsedFrame {
  return 'function' in frame;
}

/** Borrows `Error.stackTraceLimit` and `Error.prepareStackTrace`, and puts back what the app had there. */
export function takeRawStack(above: Callee, limit = DEEPEST): RawStack {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const hadLimit = 'stackTraceLimit' in Error;
  const hadPrepare = 'prepareStackTrace' in Error;
  const holder: { stack?: string | NodeJS.CallSite[] } = 'captureStackTrace' in Error ? {} : new TypeError();
  // Reflect fails quietly where the app has frozen Error.
  Reflect.set(Error, 'stackTraceLimit', limit);
  Reflect.set(Error, 'prepareStackTrace', keepCallSites);
  try {
    Error.captureStackTrace?.(holder, above);
    const { stack = '' } = holder;
    return typeof stack === 'string' ? parseStack(stack) : stack;
  } finally {
    restore('stackTraceLimit', hadLimit, stackTraceLimit);
    restore('prepareStackTrace', hadPrepare, prepareStackTrace);
  }
}

/** The same facts that `parseStack` gives. Slow: call it once per position. */
export function describe(frame: RawStack[number]): ParsedFrame {
  if (isParsed(frame)) return frame;
  const [parsed] = parseStack(`    at ${frame}`);
  if (parsed?.wasm) return parsed;
  const described: ParsedFrame = { function: frame.getFunctionName() ?? frame.getMethodName() ?? '' };
  const [file, line, column] = [frame.getScriptNameOrSourceURL(), frame.getLineNumber(), frame.getColumnNumber()];
  return file && line && column ? { ...described, file, line, column } : described;
}

function restore(key: string, existed: boolean, value: unknown): void {
  if (existed) Reflect.set(Error, key, value);
  else Reflect.deleteProperty(Error, key);
}
