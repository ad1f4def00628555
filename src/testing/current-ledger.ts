import type { Ledger } from '../heap/ledger.ts';
import { accessChecksOf } from '../tracer/access-plug.ts';
import { sharedTracer } from '../tracer/tracer.ts';

/** Reads what threads on a shared memory have done so far. Call it at each border of a measurement. */
export function catchUp(): void {
  sharedTracer().threads.catchUp();
}

/** With access checks: reports what JavaScript has written out of bounds so far, so that the right work is blamed. */
export function findUnseenWrites(): void {
  const tracer = sharedTracer();
  accessChecksOf(tracer.settings)?.sweep(tracer, 'all');
}

export function currentLedger(): Ledger {
  catchUp();
  return sharedTracer().ledger;
}
