// The app's own steps, by which growth is measured: rounds, and the user's inputs.

import type { RealmSelection } from '../../analysis/select-realm.ts';
import { MIN_REPEATS, type Milliseconds, type Realm } from '../../trace/trace.ts';

/** Step `i` runs from just after `bounds[i]` up to `bounds[i + 1]`. */
export interface Steps {
  /** By realm, in its own time. A realm that none of the steps concerns is absent. */
  bounds: Map<Realm, Milliseconds[]>;
  count: number;
}

export interface Inputs extends Steps {
  /** For each control, the steps that began with an input to it. */
  byControl: number[][];
}

/** The work before the first mark is left out, since it holds the set-up. A worker goes by the marks of its page. */
export function roundsOf(realms: Pick<RealmSelection, 'realm' | 'offset'>[]): Steps {
  const own = realms.map(({ realm }) => realm.marks.flatMap(({ time, round }) => (round ? time : [])));
  const bounds = new Map<Realm, Milliseconds[]>();
  let count = 0;
  const leaders = realms.flatMap((part, at) => (own[at].length > 0 ? { part, times: own[at] } : []));
  leaders.sort((a, b) => b.times.length - a.times.length);
  realms.forEach(({ realm, offset }, at) => {
    // Marks from before a realm began, as in an earlier document, say nothing of it.
    const leader = leaders.find(({ part, times }) => part.offset + times[times.length - 1] >= offset);
    if (!leader) return;
    const isOwn = own[at].length === leader.times.length;
    bounds.set(realm, isOwn ? own[at] : leader.times.map((time) => leader.part.offset + time - offset));
    count = Math.max(count, leader.times.length - 1);
  });
  return { bounds, count };
}

/** Whether enough rounds have ended for an answer. */
export function hasAnswer(rounds: Steps): boolean {
  return rounds.count + 1 >= MIN_REPEATS;
}

/** An input's step lasts until the next one, in whichever frame, or until now. */
export function inputsOf(realms: RealmSelection[]): Inputs {
  const inputs = realms
    .flatMap(({ realm, offset }) =>
      (realm.inputs ?? []).map(({ time, control }) => ({ time: offset + time, control: `${realm.id} ${control}` })),
    )
    .sort((a, b) => a.time - b.time);
  const byControl = new Map<string, number[]>();
  inputs.forEach(({ control }, step) => {
    if (!byControl.get(control)?.push(step)) byControl.set(control, [step]);
  });
  const boundsIn = (offset: Milliseconds): Milliseconds[] => [...inputs.map(({ time }) => time - offset), Infinity];
  return {
    bounds: new Map(inputs.length > 0 ? realms.map(({ realm, offset }) => [realm, boundsIn(offset)]) : []),
    count: inputs.length,
    byControl: [...byControl.values()],
  };
}

/** The step that a time falls in. -1 before the first and after the last. */
export function stepAt(bounds: Milliseconds[], time: Milliseconds): number {
  let [low, high] = [0, bounds.length - 1];
  if (time <= bounds[low] || time > bounds[high]) return -1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (bounds[middle] < time) low = middle;
    else high = middle;
  }
  return low;
}
