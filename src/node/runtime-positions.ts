// Some runners keep their source maps to themselves, and only install an `Error.prepareStackTrace` that applies them.

import { parseStack } from '../symbols/parse-stack.ts';
import { type Position, positionKey } from '../symbols/ran-code.ts';
import type { Frame, SourceLocation } from '../trace/trace.ts';

/** The positions that the runtime would print for these frames, where it would print other ones. */
export function runtimePositions(frames: Frame[]): Record<string, Position> {
  const positions: Record<string, Position> = {};
  for (const frame of frames) {
    const { file, line, column = 1 } = mappedPosition(frame) ?? frame;
    const isMoved = line !== frame.line || column !== frame.column;
    if (file && line && isMoved) positions[positionKey(frame)] = { file, line, column };
  }
  return positions;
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
