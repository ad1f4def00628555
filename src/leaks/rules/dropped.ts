// The rules about objects that the app has let go of.

import { isFinalizerOnly } from '../../analysis/finalizer-only.ts';
import { callKeys } from '../../symbols/forwarded.ts';
import { type Bytes, MIN_REPEATS, NO_STACK } from '../../trace/trace.ts';
import { callsOf } from '../evidence/history.ts';
import { hasNoCaller } from '../evidence/lines.ts';
import { bytesOf, countOf, groupBy, type Objects, sum } from '../evidence/objects.ts';
import { factsOf } from '../evidence/stack-facts.ts';
import { MIN_CALLS } from './growth.ts';
import { type Case, inState, type Rule, withDoubted } from './rule.ts';

/** What a library loses of its own, once, is beyond the app's help. It is worth a word only from this size on. */
const LARGE_LOSS: Bytes = 1e6;

export const unreachable: Rule = {
  name: 'unreachable',
  kind: 'lost',
  apply(given) {
    const lost = dropped(given, 'lost');
    if (!lost || lost.some(({ wrapped }) => wrapped)) return lost;
    // A library may lose a few bytes of its own with each object that the app leaves to a finalizer.
    return bytesOf(lost) < bytesOf(dropped(given, 'finalizer') ?? []) ? undefined : lost;
  },
};

export const onlyInTable: Rule = {
  name: 'only-in-table',
  kind: 'piling-up',
  apply({ objects, policy }) {
    // Without a method of its own, an object is its owner's to free.
    const listed = objects.filter(({ listed, release }) => listed && release);
    return policy.endOfTest && listed.length > 0 ? listed : undefined;
  },
};

export const leftToFinalizers: Rule = {
  name: 'left-to-finalizers',
  kind: 'finalizer',
  apply(given) {
    const left = dropped(given, 'finalizer');
    if (left) return left.every(({ row }) => isFinalizerOnly(row)) ? undefined : left;
    // Where wrappers were seen, the other blocks that finalizers free are parts of their objects.
    if (given.line.finalizedCount === 0 || given.evidence.objects.some((some) => some.finalizedCount > 0))
      return undefined;
    const isLeft = given.line.sites.some(
      ({ site }) =>
        Math.min(site.finalizedCount, callsOf(site)) >= MIN_CALLS &&
        2 * (site.finalizedCount + site.liveCount) >= site.callCount,
    );
    return isLeft ? [] : undefined;
  },
};

function dropped(given: Case, state: 'lost' | 'finalizer'): Objects[] | undefined {
  const found = inState(given.objects, state);
  return found.length > 0 && !isOneOff(given, found) ? withDoubted(found, given.objects) : undefined;
}

/** Whether the objects are what start-up, a first use or the end of `main` leaves behind. */
function isOneOff({ line, objects, growth, policy }: Case, found: Objects[]): boolean {
  const repeats = repeatsOf(withDoubted(found, objects));
  const [{ realm, site }] = line.sites;
  const isWrapped = found.some(({ wrapped }) => wrapped);
  // Start-up has no line of the app's. Nor has anything when stacks are missing.
  if (!factsOf(realm, site.stack).namesApp && !isWrapped) {
    const isUnplaced = site.stack === NO_STACK || line.sites.every(hasNoCaller);
    if (growth.isStartUp || (isUnplaced && !growth.isRising(found) && !growth.isStillMade(found))) return true;
  }
  if (found.every(({ row }) => row.realm.scan?.atExit && row.finalizedCount === 0)) {
    return repeats < MIN_REPEATS && !found.some(({ wasDropped }) => wasDropped);
  }
  // Work that a test starts and does not await has none of the test's frames.
  if (policy.endOfTest && isWrapped && !growth.isStartUp) return false;
  if (repeats > 1 || (factsOf(realm, site.stack).namesApp && (isWrapped || bytesOf(found) >= LARGE_LOSS))) return false;
  // Bare blocks that were lost once: the library's own, if the call made other things that last, or never did so again.
  const keepsMore =
    objects.some(({ state }) => state === 'held' || state === 'shared') ||
    line.liveCount >
      sum(found.flatMap(({ parts }) => parts.blockCount)) + countOf(objects.filter((some) => some.inDoubt));
  const isFirstUse = found.every(({ row }) => row.allocCount === 1) && growth.calls > found.length + 1;
  return keepsMore || isFirstUse || !factsOf(realm, site.stack).namesApp;
}

/** In how many calls, at least, one stack made such objects. */
function repeatsOf(objects: Objects[]): number {
  const counts = new Map<string, number>();
  for (const [{ realm, site }, own] of groupBy(objects, ({ row }) => row)) {
    const keys = callKeys(realm, site.stack);
    for (const key of site.allocCount === 1 ? [keys.own, keys.later] : [keys.own]) {
      const place = `${realm.id} ${site.heap} ${key}`;
      counts.set(place, (counts.get(place) ?? 0) + Math.min(countOf(own), callsOf(site)));
    }
  }
  return [...counts.values()].reduce((most, count) => Math.max(most, count), 0);
}
