import type { ShownFrame } from '../symbols/stack-view.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import type { SelectedSite } from './select-realm.ts';
import { framesOf } from './titles.ts';

/** A caller is good once it has freed this many objects and kept none, and bad if it keeps this share of them. */
const MIN_FREED = 2;
const BAD_SHARE = 0.9;

/** The app's own frames, from the title outwards. */
export function callersOf(realm: Realm, stack: StackId): ShownFrame[] {
  return framesOf(realm, stack).filter(({ kind }) => kind === 'app');
}

/**
 * A helper that hands its objects to a caller who frees them and to one who does not is not at fault. Returns the
 * callers of `bad` up to the one to blame, if that is not the helper. `others` are the other sites of its line.
 */
export function blamedCallers(bad: SelectedSite, others: SelectedSite[]): ShownFrame[] | undefined {
  const { realm, site } = bad;
  if (site.liveCount + site.finalizedCount < BAD_SHARE * site.allocCount) return undefined;
  const callers = callersOf(realm, site.stack);
  const inner = innerPath(realm, site.stack);
  let depth = 0;
  for (const { site: other } of others) {
    const isGood = other.freeCount - other.finalizedCount >= MIN_FREED && !other.estimated;
    if (!isGood || innerPath(realm, other.stack) !== inner) continue;
    const theirs = callersOf(realm, other.stack);
    const parting = callers.findIndex(({ frame }, at) => frame !== theirs[at]?.frame);
    depth = Math.max(depth, parting);
  }
  // A function that keeps the object to itself is at fault, whoever calls it.
  const keeper = callers.findIndex(({ frame }) => !realm.frames[frame].result && realm.frames[frame].call);
  if (keeper >= 0) depth = Math.min(depth, keeper);
  return depth > 0 ? callers.slice(0, depth + 1) : undefined;
}

/** The frames inside the library: the same for objects of the same kind. */
function innerPath(realm: Realm, stack: StackId): string {
  const frames = framesOf(realm, stack);
  const title = frames.findIndex(({ kind }) => kind === 'app');
  return frames
    .slice(0, title)
    .map(({ frame }) => frame)
    .join();
}
