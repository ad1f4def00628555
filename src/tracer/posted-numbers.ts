// A pointer that was posted to another thread may be held there, where this thread's scan cannot look.

import type { Ledger } from '../heap/ledger.ts';
import type { Address, Milliseconds } from '../trace/trace.ts';
import { patchFunction } from './patch.ts';
import { epochTime } from './senders/sent-message.ts';
import type { Callee } from './stacks/raw-stack.ts';

/** The most values that are examined in one message. That takes about as long as copying them does. */
const MAX_VALUES = 10_000;
const MIN_ADDRESS = 1024;
const FIRST_PRUNING = 50_000;

/** The numbers in outgoing messages that could be addresses, each with the last time that it was sent. */
export class PostedNumbers {
  readonly times = new Map<Address, Milliseconds>();
  /** Is told of each message that was posted to a worker or a port. `at` is from before that call, and `above` is our patch. */
  onSent: ((target: object, args: unknown[], above: Callee, at: number) => void) | undefined;
  private pruneAt = FIRST_PRUNING;

  constructor(
    private readonly ledger: Ledger,
    private readonly isInBlock: (address: Address) => boolean,
  ) {}

  watch(): void {
    const apply = (original: Callee, sender: object | undefined, args: unknown[]): unknown => {
      try {
        if (this.ledger.heaps.rows.length > 0) this.note(addressesIn(args[0]));
      } catch {
        // Such a message cannot be sent either, and the app gets that error.
      }
      const at = epochTime();
      const result = Reflect.apply(original, sender, args);
      if (sender && sender !== globalThis) this.onSent?.(sender, args, apply as Callee, at);
      return result;
    };
    // Node's workers post through a port. A window's own `postMessage` is left alone: it tells the receiver who called it.
    const ports = globalThis.process?.getBuiltinModule?.('node:worker_threads') ?? globalThis;
    const scope = 'WorkerLocation' in globalThis ? globalThis : undefined;
    for (const sender of [ports.MessagePort?.prototype, globalThis.Worker?.prototype, scope]) {
      if (sender?.postMessage) patchFunction(sender, 'postMessage', { apply });
    }
  }

  private note(addresses: Address[]): void {
    if (addresses.length === 0) return;
    const { ledger, times } = this;
    // `now()` books the log first, so no block that exists by now gets a later time than the message.
    const time = ledger.now();
    for (const address of addresses) times.set(address, time);
    if (times.size < this.pruneAt) return;
    for (const address of times.keys()) if (!this.isInBlock(address)) times.delete(address);
    this.pruneAt = FIRST_PRUNING + 2 * times.size;
  }
}

/** Breadth first. Runs none of the app's getters. */
function addressesIn(message: unknown): Address[] {
  const values = [message];
  for (const value of values) {
    if (typeof value !== 'object' || !value) continue;
    const isList = Array.isArray(value) || ArrayBuffer.isView(value);
    const keys = isList ? undefined : Object.keys(value);
    const { length = 0, BYTES_PER_ELEMENT: width = 4 } = (keys ?? value) as Partial<Uint32Array>;
    for (let at = 0; width >= 4 && at < length && values.length < MAX_VALUES; at++) {
      values.push(Object.getOwnPropertyDescriptor(value, keys?.[at] ?? at)?.value);
    }
  }
  // Glue code hands an address above 2 GB over as a negative number.
  return values.flatMap((value) =>
    typeof value === 'number' && value % 4 === 0 && value >>> 0 >= MIN_ADDRESS && value < 2 ** 32 ? value >>> 0 : [],
  );
}
