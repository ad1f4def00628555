// A pending timer holds its callback where no script can look. So a browser's tracer keeps a list for the scan.

import { type Milliseconds, NO_STACK, type StackId, TIMER_KINDS, type Timer } from '../trace/trace.ts';
import { patchFunction } from './patch.ts';
import type { Callee } from './stacks/raw-stack.ts';

/** A timer this long gets a stack. It is also how late a busy page may run a timer. */
const SECOND: Milliseconds = 1000;
const FIRST_PRUNING = 1000;

interface Pending extends Timer {
  callback: WeakRef<object>;
  until: Milliseconds;
}

export class TimerLog {
  /** By id, which is negated for a frame. */
  private readonly timers = new Map<number, Pending>();
  /** For each callback, the stack that scheduled it a second time, as an animation loop does. */
  private readonly loops = new WeakMap<object, StackId>();
  private pruneAt = FIRST_PRUNING;

  constructor(
    private readonly now: () => Milliseconds,
    takeStack: (above: Callee) => StackId,
  ) {
    const { timers, loops } = this;
    for (const kind of TIMER_KINDS) {
      const apply = (set: Callee, self: unknown, args: unknown[]): unknown => {
        const id = Reflect.apply(set, self, args);
        const [callback, delay] = args;
        if (typeof callback !== 'function' || typeof id !== 'number') return id;
        const wait = kind === 'setInterval' ? Number.POSITIVE_INFINITY : typeof delay === 'number' ? delay : 0;
        let stack = loops.get(callback);
        stack = wait >= SECOND || stack === NO_STACK ? takeStack(apply as Callee) : (stack ?? NO_STACK);
        loops.set(callback, stack);
        const until = now() + wait + SECOND;
        timers.set(kind === 'requestAnimationFrame' ? -id : id, {
          kind,
          stack,
          callback: new WeakRef(callback),
          until,
        });
        if (timers.size > this.pruneAt) this.pruneAt = FIRST_PRUNING + 2 * this.pending().length;
        return id;
      };
      patchFunction(globalThis, kind, { apply });
    }
    for (const name of ['clearInterval', 'clearTimeout', 'cancelAnimationFrame'] as const) {
      patchFunction(globalThis, name, {
        apply(clear, self, args) {
          if (typeof args[0] === 'number') timers.delete(name === 'cancelAnimationFrame' ? -args[0] : args[0]);
          return Reflect.apply(clear, self, args);
        },
      });
    }
  }

  /** May include timers that have just run. A garbage collection clears the callbacks of those. */
  pending(): Pending[] {
    const now = this.now();
    for (const [id, { until }] of this.timers) if (until < now) this.timers.delete(id);
    return [...this.timers.values()];
  }
}
