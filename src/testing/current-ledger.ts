import type { Ledger } from '../heap/ledger.ts';
import { sharedTracer } from '../tracer/tracer.ts';

/** Reads what threads on a shared memory have done so far. Call it at each border of a measurement. */
export function catchUp(): void {
  sharedTracer().threads.catchUp();
}

export function currentLedger(): Ledger {
  catchUp();
  return sharedTracer().ledger;
}
