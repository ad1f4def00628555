import { TRACE_VERSION } from './trace.ts';

/** Parsed JSON that says it is a trace. Nothing else about it has been checked. */
export type UncheckedTrace = Record<string, unknown>;

/** `UPGRADES[0]` turns version 1 into version 2, and so on. Every version has a frozen sample in the tests. */
const UPGRADES: readonly ((trace: UncheckedTrace) => UncheckedTrace)[] = [
  // Version 2 only adds: optional fields, values of lists, and addresses above 4 GB.
  (trace) => ({ ...trace, version: 2 }),
  // So does version 3.
  (trace) => ({ ...trace, version: 3 }),
];

/** Brings a trace of any earlier version to the current one. */
export function migrate(trace: UncheckedTrace): UncheckedTrace {
  const { version } = trace;
  if (typeof version !== 'number' || !Number.isInteger(version) || version < 1) {
    throw new Error('The trace is damaged: version should be a whole number from 1.');
  }
  if (version > TRACE_VERSION) {
    throw new Error(
      `The trace is from a newer Wasm Memory: its format is version ${version}, and this one reads up to ` +
        `version ${TRACE_VERSION}. Update Wasm Memory to open it.`,
    );
  }
  return UPGRADES.slice(version - 1).reduce((older, upgrade) => upgrade(older), trace);
}
