// Vitest, Jest and tsx run code that they compiled in memory, so no source map of it is on disk. What they do install
// is an `Error.prepareStackTrace` that maps positions, and the tracer's own stacks bypass that for speed.

import { parseStack } from '../symbols/parse-stack.ts';
import type { Frame, SourceLocation } from '../trace/trace.ts';

/** Asks the runtime about the JavaScript frames that no file could resolve. */
export function applyRuntimeMaps(frames: Frame[]): void {
  for (const frame of frames) {
    if (frame.wasm || frame.resolved || !frame.file || frame.file.startsWith('node:')) continue;
    const { file, line, column } = mappedPosition(frame) ?? frame;
    if (line && (line !== frame.line || column !== frame.column || file !== frame.file)) {
      frame.resolved = [{ function: frame.function, file, line, column }];
    }
  }
}

function mappedPosition(frame: Frame): SourceLocation | undefined {
  try {
    const text: unknown = Error.prepareStackTrace?.(new Error(), [callSiteAt(frame)]);
    return typeof text === 'string' ? parseStack(text).at(-1) : undefined;
  } catch {
    // It is somebody else's function, and may want more of a call site than ours has.
    return undefined;
  }
}

function callSiteAt({ file, line, column }: Frame): NodeJS.CallSite {
  const answers = {
    getFileName: file,
    getScriptNameOrSourceURL: file,
    getLineNumber: line,
    getColumnNumber: column,
    getEnclosingLineNumber: line,
    getEnclosingColumnNumber: column,
    getFunctionName: null,
    getMethodName: null,
    getTypeName: null,
    isToplevel: true,
    isAsync: false,
    isConstructor: false,
    isEval: false,
    isNative: false,
    toString: `${file}:${line}:${column}`,
  };
  // On the prototype, where mappers look when they copy a call site.
  return Object.create(Object.fromEntries(Object.entries(answers).map(([name, answer]) => [name, () => answer])));
}
