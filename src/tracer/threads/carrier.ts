// A ring must reach every thread that its memory reaches. It rides along in the message that carries the memory, as an
// extra property that is taken off before the app sees it. Should a worker have no tracer, one more property harms nothing.

import { patchFunction } from '../patch.ts';

export const CARRIER_KEY = 'wasm-memory:ring';
/** The most values that are searched in one message. Loaders put the memory near the top of a small one. */
const MAX_VALUES = 256;
/** How Node hands a message to a port's listeners. */
export const NODE_DISPATCH = Symbol.for('nodejs.internal.kHybridDispatch');

export type Carried = [memory: WebAssembly.Memory, ring: SharedArrayBuffer];

type Holder = Record<string, unknown>;

/** `ringOf` is asked about each value in an outgoing message. `stranded` is told of a memory that went without it. */
export function sendRings(
  ringOf: (value: unknown) => SharedArrayBuffer | undefined,
  stranded: (memory: WebAssembly.Memory) => void,
): void {
  const apply = (original: (...args: never[]) => unknown, port: unknown, args: unknown[]): unknown => {
    const holders: Holder[] = [];
    if (ringOf(args[0])) stranded(args[0] as WebAssembly.Memory);
    search(args[0], (holder, _, value) => {
      const ring = ringOf(value);
      if (!ring) return;
      const carried = [...((holder[CARRIER_KEY] as Carried[] | undefined) ?? []), [value, ring]];
      if (Reflect.set(holder, CARRIER_KEY, carried)) holders.push(holder);
      else stranded(value as WebAssembly.Memory);
    });
    try {
      return Reflect.apply(original, port, args);
    } finally {
      for (const holder of holders) delete holder[CARRIER_KEY];
    }
  };
  if (globalThis.Worker) patchFunction(Worker.prototype, 'postMessage', { apply });
  // Node's workers post through a port, their workerData too.
  const port = globalThis.process?.getBuiltinModule?.('node:worker_threads')?.MessagePort.prototype;
  if (port) patchFunction(port, 'postMessage', { apply });
}

export function receiveRings(received: (...carried: Carried) => void): void {
  const unpack = <Message>(message: Message): Message => {
    search(message, (holder, key, value) => {
      if (key !== CARRIER_KEY) return;
      delete holder[key];
      for (const carried of value as Carried[]) received(...carried);
    });
    return message;
  };
  const threads = globalThis.process?.getBuiltinModule?.('node:worker_threads');
  if (threads) {
    unpack(threads.workerData);
    patchFunction(threads.MessagePort.prototype as object as Record<symbol, unknown>, NODE_DISPATCH, {
      apply: (original, port, args) => Reflect.apply(original as () => unknown, port, unpack(args)),
    });
  } else if ('WorkerGlobalScope' in globalThis && 'postMessage' in globalThis) {
    // workerd borrows the scope's name, but gets no messages, and refuses a listener that captures.
    addEventListener('message', ({ data }) => unpack(data), { capture: true });
  }
}

/** Visits the data properties of plain objects and arrays, breadth first. Runs none of the app's getters. */
function search(message: unknown, visit: (holder: Holder, key: string, value: unknown) => void): void {
  const holders = isSmallHolder(message) ? [message] : [];
  let budget = MAX_VALUES;
  for (const holder of holders) {
    for (const key of Object.keys(holder)) {
      if (budget-- === 0) return;
      const value: unknown = Object.getOwnPropertyDescriptor(holder, key)?.value;
      visit(holder, key, value);
      if (isSmallHolder(value)) holders.push(value);
    }
  }
}

function isSmallHolder(value: unknown): value is Holder {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value)) return value.length <= MAX_VALUES / 8;
  return Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null;
}
