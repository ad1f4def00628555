import { formatCount } from '../analysis/format.ts';
import { describeViolation } from '../analysis/violations.ts';
import { NO_STACK, type Violation } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { requireFunction } from './arguments.ts';
import { BlockFollower, MAX_EVENTS, Shares } from './block-follower.ts';
import type { Outcome } from './outcome.ts';
import {
  type EventCounts,
  type Events,
  FINDINGS,
  type Findings,
  type Leak,
  type RecordedViolation,
  type Recording,
  type VerifyOptions,
} from './recording.ts';
import { siteStack, stackText } from './stacks.ts';
import { Watch } from './watch.ts';

/** Records what `fn` allocates and frees. An async function gives a promise. `options` are defaults for `verify`. */
export function record<Returned>(
  fn: () => Returned,
  options: VerifyOptions = {},
): Outcome<Returned, Recording<Awaited<Returned>>> {
  requireFunction('record()', fn);
  return recordWith(new Watch(options), fn, options);
}

export function recordWith<Returned>(
  watch: Watch,
  fn: () => Returned,
  options: VerifyOptions,
): Outcome<Returned, Recording<Awaited<Returned>>> {
  const follower = new BlockFollower(watch);
  return watch.run(follower, fn, (watched, result) => {
    const leaks = new Shares();
    // Read again, because a WasmBuffer may have labelled the block since.
    for (const { row } of follower.leaked()) leaks.add(sharedTracer().ledger.blockOf(row));
    const allocations = follower.allocations.largestFirst();
    return toRecording(follower, result, { ...watched, leaks: leaks.largestFirst(), allocations, options });
  });
}

function toRecording<Result>(follower: BlockFollower, result: Result, findings: Findings): Recording<Result> {
  const { counts, peakBytes, overflowed } = follower;
  const methods: EventCounts = {
    allocs: () => counts.alloc,
    reallocs: () => counts.realloc,
    frees: () => counts.free,
    maxMemoryUsed: () => peakBytes,
  };
  const events = withHidden(follower.events, methods);
  const recording = {
    result,
    get events(): Events {
      if (!overflowed) return events;
      throw new RangeError(
        `A recording lists at most ${formatCount(MAX_EVENTS)} events. Its own counts and verify() still work.`,
      );
    },
    get leaks(): Leak[] {
      return findings.leaks.map((share) => ({ ...siteStack(share), bytes: share.bytes, count: share.count }));
    },
    get violations(): RecordedViolation[] {
      return findings.violations.map(toRecordedViolation);
    },
  };
  return withHidden(recording, { ...methods, [FINDINGS]: findings });
}

function toRecordedViolation(violation: Violation): RecordedViolation {
  const { kind, count, address, size, allocStack, freeStack } = violation;
  return {
    kind,
    count,
    message: describeViolation(violation),
    address,
    size,
    ...siteStack(violation),
    ...(allocStack === NO_STACK ? {} : { allocStack: stackText(allocStack) }),
    ...(freeStack === NO_STACK ? {} : { freeStack: stackText(freeStack) }),
  };
}

/** Not enumerable, so that the target still prints and compares as plain data. */
function withHidden<Target extends object, Extra extends object>(target: Target, extra: Extra): Target & Extra {
  for (const key of Reflect.ownKeys(extra)) Object.defineProperty(target, key, { value: extra[key as keyof Extra] });
  return target as Target & Extra;
}
