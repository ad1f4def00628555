import { buildReport, type ReportSuspect } from '../analysis/report.ts';
import { select } from '../analysis/select.ts';
import { verdict } from '../leaks/describe.ts';
import { canTakeSnapshot, scanProcess } from '../node/scan-process.ts';
import { resolveFrames } from '../testing/stacks.ts';
import type { Evidence, Note } from '../trace/trace.ts';
import { traceOf } from '../trace/write-trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { collectGarbage, pause } from '../tracer/wrappers/collect-garbage.ts';

export interface Leaks {
  /** The answer in a sentence or two. */
  verdict: string;
  /** As in `wasm-memory report --json`: the likeliest leak first. */
  suspects: ReportSuspect[];
  /** Only with a `snapshot` can an object that has no wrapper be found lost. Absent if the scan failed. */
  evidence?: Evidence;
  notes: string[];
  /** What the evidence could not see. */
  blindSpots: Note[];
}

/** Finds who holds this thread's live blocks. The result also goes into the trace. */
export async function findLeaks(): Promise<Leaks> {
  const tracer = sharedTracer();
  // Either way the caller's frames, and what they refer to, are off the stack afterwards.
  await (canTakeSnapshot() ? pause() : collectGarbage());
  scanProcess(tracer);
  const realm = tracer.realm();
  resolveFrames(realm);
  const selection = select(traceOf([realm]));
  const { suspects, notes, blindSpots } = buildReport(selection);
  return { verdict: verdict(selection), suspects, evidence: realm.scan?.evidence, notes, blindSpots };
}
