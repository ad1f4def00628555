// Code that a loader, a test runner or a bundler's `eval` made in memory, and that no file holds.

import type { SourceLocation } from '../trace/trace.ts';
import { fileName } from './format-frame.ts';

/** What is known of a script that did not run as its file has it. With no map at all, its lines are generated ones. */
export interface RanCode {
  text?: string;
  /** The runtime's own source map, as JSON. */
  map?: string;
  /** Where the runtime says that positions lie, by `positionKey`, if it gives out no map. */
  positions?: Record<string, Position>;
}

export type Position = Required<Pick<SourceLocation, 'file' | 'line' | 'column'>>;

/** By the file that frames name. */
export type RanCodes = ReadonlyMap<string, RanCode>;

export function positionKey({ line, column }: Pick<SourceLocation, 'line' | 'column'>): string {
  return `${line}:${column}`;
}

/** The map that a transformer appended. Runners wrap the code afterwards, so more may follow it. */
export function inlineMapLink(text: string): string | undefined {
  const start = text.lastIndexOf('//# sourceMappingURL=data:');
  const isComment = start >= 0 && /[\n;}]/.test(text[start - 1] ?? '\n');
  return isComment ? /data:\S+/.exec(text.slice(start))?.[0] : undefined;
}

/** The addresses that webpack gives to the modules that it runs with `eval`. */
export function isEvalModule(file: string): boolean {
  return /^webpack(-internal)?:\/\//.test(file);
}

/** A name that no file has, so that nothing takes a generated line for one of the original. */
export function generatedName(file: string): string {
  return `${file.includes('://') ? file.split(/[?#]/, 1)[0] : file} (generated)`;
}

export function generatedNote(file: string): string {
  const advice = isEvalModule(file)
    ? "set webpack's devtool to 'eval-source-map' or 'source-map'"
    : 'have the tool that transforms it write inline source maps';
  return `${fileName(file)} ran as generated code with no source map. For its own lines, ${advice}.`;
}
