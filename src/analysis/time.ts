// Realms have clocks of their own. Analyses give every time in trace time: since the earliest realm started.

import type { Mark, Milliseconds, Realm, Trace } from '../trace/trace.ts';

/** After `from`, up to and including `to`. */
export interface TimeRange {
  from: Milliseconds;
  to: Milliseconds;
}

export interface MarkRow extends Mark {
  realm: Realm;
}

/** The epoch time at which trace time is 0. A realm's time plus `realm.startedAt - traceStart` is trace time. */
export function traceStart(trace: Trace): number {
  return trace.realms.reduce((earliest, realm) => Math.min(earliest, realm.startedAt), Number.POSITIVE_INFINITY);
}

export function traceDuration(trace: Trace): Milliseconds {
  const start = traceStart(trace);
  return trace.realms.reduce((latest, realm) => Math.max(latest, realm.startedAt - start + realm.time), 0);
}

/** From the first heap or mark, or from the last Clear, until now. Nothing before it could be shown. */
export function chartedRange(trace: Trace): TimeRange {
  const start = traceStart(trace);
  const to = traceDuration(trace);
  const firsts = trace.realms.map(({ startedAt, clearedAt = 0, heaps, marks }) => {
    const first = Math.min(heaps[0]?.createdAt ?? Infinity, marks[0]?.time ?? Infinity);
    return startedAt - start + Math.max(first, clearedAt);
  });
  return { from: firsts.reduce((earliest, time) => Math.min(earliest, time), to), to };
}

/** The marks of all realms, earliest first. */
export function listMarks(trace: Trace): MarkRow[] {
  const start = traceStart(trace);
  return trace.realms
    .flatMap((realm) => realm.marks.map((mark) => ({ ...mark, time: realm.startedAt - start + mark.time, realm })))
    .sort((a, b) => a.time - b.time);
}
