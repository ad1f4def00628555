// Part of a library that also loads in browsers, so it asks for Node's modules only when it runs.

import { messageOf } from '../symbols/loader.ts';

export const BASELINE_FILE = 'wasm-memory-baseline.json';
/** An environment variable. It names the file to which tests add their findings, instead of failing. */
export const BASELINE_LOG = 'WASM_MEMORY_BASELINE_LOG';

/** By test file, test and finding: how many objects or violations are accepted. */
export type Baseline = Map<string, Map<string, Map<string, number>>>;
export type LogLine = [file: string, test: string, counts: [key: string, count: number][]];

/** The same on every system. */
export function testFileKey(folder: string, file: string): string {
  return process.getBuiltinModule('node:path').relative(folder, file).replaceAll('\\', '/');
}

/** Undefined if the folder has none. */
export function readBaseline(folder: string): Baseline | undefined {
  const fs = process.getBuiltinModule('node:fs');
  const file = process.getBuiltinModule('node:path').join(folder, BASELINE_FILE);
  if (!fs.existsSync(file)) return undefined;
  try {
    const json: unknown = JSON.parse(fs.readFileSync(file, 'utf8').trim());
    return mapOf(json, (tests) => mapOf(tests, (counts) => mapOf(counts, countOf)));
  } catch (error) {
    throw new Error(`Wasm Memory cannot read ${file}: ${messageOf(error)}. Mend it, or delete it and write it anew.`);
  }
}

/** Sorted, and one finding a line, so that a diff shows only what changed. */
export function baselineText(baseline: Baseline): string {
  const sorted = (_: string, value: unknown): unknown =>
    value instanceof Map ? Object.fromEntries([...value].sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return `${JSON.stringify(baseline, sorted, 2)}\n`;
}

function mapOf<Value>(json: unknown, read: (value: unknown) => Value): Map<string, Value> {
  if (typeof json !== 'object' || !json || Array.isArray(json))
    throw new Error('it must map test files to tests to findings');
  return new Map(Object.entries(json).map(([key, value]) => [key, read(value)]));
}

function countOf(json: unknown): number {
  if (typeof json !== 'number') throw new Error("a finding's count must be a number");
  return json;
}
