// Emscripten's glue first tries to put a plain function into a table, which throws, and then a Wasm wrapper of it. A
// failed `set` and a second one at the same index therefore reveal the callback behind a slot.

import type { Ledger } from '../heap/ledger.ts';
import { OWN_DATA } from '../heap/own-data.ts';
import type { Milliseconds, StackId } from '../trace/trace.ts';
import { patchFunction } from './patch.ts';
import type { Callee } from './stacks/raw-stack.ts';

export interface Slot {
  id: number;
  stack: StackId;
  time: Milliseconds;
  callCount: number;
}

/** A scan finds these in the heap by the names of their fields. */
type SlotCallbacks = Map<unknown, { pinnedSlot: number; callback: unknown }>;

/** The slots of function tables that have a JavaScript callback. It keeps a callback no longer than its table does. */
export class SlotLog {
  /** For each living table, its slots by index. */
  readonly tables = new Set<Map<unknown, Slot>>();
  readonly byTable = new WeakMap<object, { slots: Map<unknown, Slot>; callbacks: SlotCallbacks }>();
  /** The stacks that have given a slot back. */
  readonly removers = new Set<StackId>();
  /** Made before the constructor is patched. Older workerd has none. */
  private readonly deaths =
    globalThis.FinalizationRegistry &&
    new FinalizationRegistry<Map<unknown, Slot>>((slots) => this.tables.delete(slots));

  watch(ledger: Ledger, takeStack: (above: Callee) => StackId): void {
    let refused: unknown[] | undefined;
    let id = 0;
    const apply = (set: Callee, table: object, args: unknown[]): void => {
      const [before, index] = [refused, args[0]];
      refused = args;
      Reflect.apply(set, table, args);
      refused = undefined;
      let known = this.byTable.get(table);
      const old = known?.slots.get(index);
      if (old) this.removers.add(old.stack);
      known?.slots.delete(index);
      known?.callbacks.delete(index);
      if (!before || before[0] !== index || typeof before[1] !== 'function') return;
      if (!known) {
        known = { slots: new Map(), callbacks: new Map(), [OWN_DATA as never]: true };
        this.byTable.set(table, known);
        this.tables.add(known.slots);
        this.deaths?.register(table, known.slots);
      }
      const [stack, time] = [takeStack(apply as Callee), ledger.now()];
      known.slots.set(index, { id: ++id, stack, time, callCount: ledger.timeline.callCount });
      known.callbacks.set(index, { pinnedSlot: id, callback: before[1] });
    };
    patchFunction(WebAssembly.Table.prototype, 'set', { apply });
  }
}
