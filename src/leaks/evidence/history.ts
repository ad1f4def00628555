import type { SelectedSite } from '../../analysis/select-realm.ts';
import type { Bytes, Milliseconds, Realm, Site } from '../../trace/trace.ts';
import type { Staircase } from './staircase.ts';

/** Where calls were not counted, any allocation may be one. */
export function callsOf(site: Site): number {
  return site.callCount || site.allocCount;
}

/** What some sites of one realm have kept for good, read by time or by calls into the module. */
export class History {
  constructor(
    readonly realm: Realm,
    readonly rows: SelectedSite[],
    readonly stairs: Staircase,
  ) {}

  /** How many calls the realm had made by a point of its timeline. An older trace has only events to count. */
  callsAt(point: number): number {
    const { callCount, eventCount = 0 } = this.realm.timeline[point] ?? {};
    return callCount ?? eventCount;
  }

  get callsNow(): number {
    return this.callsAt(this.realm.timeline.length - 1);
  }

  /** A step is taken to have been gained evenly over the calls of its span. */
  keptAfterCalls(calls: number): Bytes {
    const { stairs } = this;
    const step = stairs.lastStep((point) => this.callsAt(point) <= calls);
    if (step === stairs.length - 1) return stairs.bytes(step);
    const [from, to] = [this.callsAt(stairs.point(step + 1) - 1), this.callsAt(stairs.point(step + 1))];
    const share = calls > from ? (calls - from) / (to - from) : 0;
    return stairs.bytes(step) + share * (stairs.bytes(step + 1) - stairs.bytes(step));
  }

  keptAt(time: Milliseconds): Bytes {
    return this.stairs.bytes(this.stairs.lastStep((point) => this.realm.timeline[point].time <= time));
  }

  timeOf(step: number): Milliseconds {
    return this.realm.timeline[this.stairs.point(step)].time;
  }

  /** Since its first step, which may hold set-up. */
  get grownBytes(): Bytes {
    const last = this.stairs.length - 1;
    return this.stairs.bytes(last) - (last > 0 ? this.stairs.bytes(0) : 0);
  }

  /** While it grew, with what only finalizers freed. */
  get bytesPerSecond(): number {
    const { stairs, realm, rows } = this;
    if (stairs.length === 0) return 0;
    const finalizedBytes = rows.reduce((sum, row) => sum + row.finalizedBytes, 0);
    // Growth that fits in one span can only be timed from the point before it.
    const from = realm.timeline[stairs.point(0) - Number(stairs.length === 1)]?.time ?? 0;
    const to = finalizedBytes > 0 ? realm.timeline[realm.timeline.length - 1].time : this.timeOf(stairs.length - 1);
    return to > from ? (1000 * (this.grownBytes + finalizedBytes)) / (to - from) : 0;
  }
}
