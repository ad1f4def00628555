// Which of the judge's suspects fail a test.

import { select } from '../analysis/select.ts';
import { describeSuspect } from '../leaks/describe.ts';
import { findSuspects, type Suspect } from '../leaks/suspects.ts';
import type { Trace } from '../trace/trace.ts';
import type { DroppedKind } from './objects.ts';
import type { DroppedObjects } from './suite/verdict.ts';

/** What only grows or piles up may be the test's data. */
const KINDS: Record<string, DroppedKind | undefined> = {
  unreachable: 'lost',
  'left-by-rounds': 'leftover',
  'only-in-table': 'listed',
  'left-to-finalizers': 'finalizer',
};

export function failingSuspects(trace: Trace): Suspect[] {
  return findSuspects(select(trace), { endOfTest: true }).filter(droppedKindOf);
}

export function droppedKindOf({ rule = '' }: Suspect): DroppedKind | undefined {
  return KINDS[rule];
}

export function droppedBy(suspect: Suspect): DroppedObjects {
  const { sites, counted, label, release, retainedBytes, liveBytes, liveCount } = suspect;
  const kind = droppedKindOf(suspect) ?? 'lost';
  return {
    kind,
    type: counted?.lead.type ?? '',
    release,
    stack: sites[0].site.stack,
    label,
    count: counted?.count ?? liveCount,
    bytes: retainedBytes ?? liveBytes,
    sentence: describeSuspect(suspect),
  };
}
