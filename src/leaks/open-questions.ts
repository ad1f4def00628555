// What a heap snapshot could still change, once a scan has gone by linear memory and wrappers alone.

import { MIN_REPEATS, type Trace } from '../trace/trace.ts';
import { Evidence } from './evidence/evidence.ts';
import { callsOf } from './evidence/history.ts';
import { datesOf } from './evidence/pins.ts';
import { factsOf, frameIdsOf } from './evidence/stack-facts.ts';
import { judge } from './judge.ts';
import { MIN_CALLS } from './rules/growth.ts';

export interface OpenQuestions {
  /** A line is suspect or still grows, or its repeated work has left objects that only JavaScript can be holding. */
  blocks: boolean;
  /** A line has called the module over and over, up to the later half of the run, so handles may have piled up. */
  handles: boolean;
}

export function openQuestions(trace: Trace): OpenQuestions {
  const evidence = new Evidence(trace);
  const isUndecided = evidence.objects.some(
    ({ state, row, wasDropped }) =>
      state === 'unknown' && (wasDropped || Math.min(row.liveCount, callsOf(row.site)) >= MIN_REPEATS - 1),
  );
  const blocks =
    isUndecided || judge(evidence).rulings.some(({ rule, growth }) => rule !== undefined || growth.trend === 'growing');
  return { blocks, handles: blocks || trace.realms.some((realm) => repeatsCalls(realm, evidence)) };
}

function repeatsCalls(realm: Trace['realms'][number], evidence: Evidence): boolean {
  // An interpreter calls back into itself thousands of times in one call of the app's.
  const direct = realm.sites.filter(
    ({ stack, callCount }) => callCount >= MIN_CALLS && !factsOf(realm, stack).reenters,
  );
  const frames = new Set(direct.flatMap(({ stack }) => frameIdsOf(realm, stack)));
  const middle = evidence.historyOfRealm(realm).callsNow / 2;
  return evidence
    .appCalls(realm)
    .some(
      (call) =>
        frames.has(realm.stacks.frame[call.stacks[0]]) && (datesOf(realm, call).callCount.at(-1) ?? 0) >= middle,
    );
}
