// What the judge says of a failed assertion's blocks. The assertion's own verdict does not depend on it.

import { printable } from '../analysis/format.ts';
import { select } from '../analysis/select.ts';
import { framesOf } from '../analysis/titles.ts';
import type { Row } from '../heap/block-table.ts';
import { describeSuspect } from '../leaks/describe.ts';
import { findSuspects } from '../leaks/suspects.ts';
import { scanHeaps } from '../node/scan-process.ts';
import { type HeapObjects, openHeaps } from '../scan/find-objects.ts';
import { traceOf } from '../trace/write-trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import type { Share } from './block-follower.ts';
import { listed } from './report.ts';
import { realmWithObjects } from './scanned-realm.ts';
import { ownRealm } from './stacks.ts';

/** One paragraph for each suspect that has objects among these blocks. */
export function describeObjects(shares: Share[]): string[] {
  if (shares.length === 0) return [];
  const tracer = sharedTracer();
  const sites = new Set(shares.map(({ site }) => site));
  const isLeaked = (row: Row): boolean => sites.has(tracer.ledger.blocks.site[row]);
  const tables = ownRealm();
  const isViaLibrary = shares.some(({ stack }) =>
    framesOf(tables, stack).some(({ kind, frame }) => kind === 'library' && !tables.frames[frame].wasm),
  );
  // Where the module keeps a list of its objects, only a library's wrappers show which blocks they are.
  const needsSnapshot = ({ blocks, states }: HeapObjects): boolean =>
    isViaLibrary && ![...states.keys()].some((first) => isLeaked(blocks.row[first]));
  const heaps = openHeaps(tracer).filter(({ blocks }) => blocks.row.some(isLeaked));
  const realm = realmWithObjects(scanHeaps(tracer, heaps, needsSnapshot), isLeaked);
  const suspects = findSuspects(select(traceOf([realm]))).filter(({ accused }) =>
    accused.some(({ row }) => sites.has(row.id)),
  );
  return listed(suspects, 'line', (suspect) => printable(describeSuspect(suspect)));
}
