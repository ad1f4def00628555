// `wasm-memory`

import './register.ts';
import { currentLedger } from '../testing/current-ledger.ts';
import { resolveFrames } from '../testing/stacks.ts';
import { readTrace as read } from '../trace/read-trace.ts';
import type { Trace } from '../trace/trace.ts';
import { toPlainTrace, traceOf } from '../trace/write-trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';

export type { Frame } from '../testing/stacks.ts';
export type { Trace } from '../trace/trace.ts';
export { type InstrumentOptions, instrument } from '../wasm/rewrite/instrument.ts';
export { type CallSite, callSites, symbolicatedReport } from './call-sites.ts';
export { Profiler, reset, type Snapshot, snapshot } from './counters.ts';
export { findLeaks, type Leaks } from './find-leaks.ts';

/** Labels the blocks that `fn` allocates, and returns its result. */
export function withLabel<Returned>(name: string, fn: () => Returned): Returned {
  return sharedTracer().withLabel(name, fn);
}

/** Puts a marker on the timeline. */
export function mark(name: string): void {
  currentLedger().mark(String(name));
}

/** Ends a round: the app is back where it was at the last call. From the third on, what each round leaves is reported. */
export async function round(): Promise<void> {
  currentLedger().round();
}

/** All that this thread has recorded, with resolved names. `JSON.stringify` makes it a trace file. */
export function exportTrace(): Trace {
  const realm = sharedTracer().realm();
  resolveFrames(realm);
  return toPlainTrace(traceOf([realm]));
}

/** Checks a trace, given as a file's bytes or text or as parsed JSON. Throws an error that says what is wrong. */
export function readTrace(input: string | ArrayBuffer | Uint8Array | object): Trace {
  return read(input);
}
