import type { HeapLedger } from '../../heap/heap-ledger.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { parseStack } from '../../symbols/parse-stack.ts';
import {
  type AppError,
  type Bytes,
  type ErrorKind,
  type Milliseconds,
  NO_STACK,
  type StackId,
} from '../../trace/trace.ts';
import { blockAbove2GB, type EvidenceSources, heapsUsedBy, latestFrees, receiverAt, TWO_GB } from './error-evidence.ts';
import { findCause, isFormattedByApp, printedStack, watchName } from './thrown.ts';

/** In the words of V8, SpiderMonkey and Node, and of wasm-bindgen's and embind's glue. */
const MESSAGES: [ErrorKind, RegExp][] = [
  ['detached-buffer', /(?:on an?|access|has been) detached (?:or out-of-bounds )?(?:ArrayBuffer|from)/],
  [
    'freed-object',
    /^null pointer passed to rust|^Attempt to use a moved value|^Cannot pass deleted object| instance already deleted$/,
  ],
  ['recursive-use', /^recursive use of an object|^attempted to take ownership of Rust value/],
  [
    'negative-pointer',
    /offset (?:-\d+ )?is out(?: of|side the) bounds|out-of-range index$|is out of range.*Received -/i,
  ],
];
const EMBIND_TYPE = /of type (.+?)(?: const)?\*?$|^(.+) instance already deleted$/;
/** Only this many errors are examined, so that an app that throws in a loop stays fast. Counts are lower bounds. */
const MAX_SIGHTINGS = 1000;
/** The most errors that one heap lists. */
const MAX_ERRORS = 10;

interface Sighting {
  kind: ErrorKind;
  message: string;
  time: Milliseconds;
  /** The length of the free log, so that a later free is not blamed. */
  freeCount: number;
}

/** Notes the JavaScript errors that come of using a module, each with what may explain it. No method throws. */
export class AppErrors {
  /** How many have been recorded. */
  count = 0;
  readonly #pending = new Map<Error, Sighting>();
  readonly #seen = new WeakSet<object>();
  /** The messages that a module has reported with a whole stack. Their `Error` objects are ignored. */
  readonly #announced = new Set<string>();
  readonly #heaps = new Set<HeapLedger>();
  readonly #watched = new Set<object>();
  readonly #sources: EvidenceSources;
  readonly #ledger: Ledger;
  #sightingsLeft = MAX_SIGHTINGS;

  constructor(sources: EvidenceSources) {
    this.#sources = sources;
    this.#ledger = sources.ledger;
  }

  /** The engine's own errors are watched only from when a memory can cause them. */
  watch(): void {
    const [typeError, rangeError] = [TypeError.prototype, RangeError.prototype];
    const watchOnce = (prototype: object): void => {
      if (!this.#watched.has(prototype)) watchName(prototype, (error) => this.see(error, false));
      this.#watched.add(prototype);
    };
    this.#ledger.onResize = (fromBytes: Bytes, toBytes: Bytes): void => {
      if (fromBytes > 0) watchOnce(typeError);
      if (toBytes > TWO_GB) watchOnce(rangeError);
    };
  }

  /** Takes anything that was thrown. Its stack is read later, since this may run while it is being printed. */
  see(thrown: unknown, uncaught: boolean): void {
    try {
      const error = uncaught ? findCause(thrown, (cause) => kindOf(messageOf(cause)) !== undefined) : (thrown as Error);
      const sighting = error && !this.#seen.has(error) && this.#sight(messageOf(error));
      if (!sighting) return;
      this.#seen.add(error);
      if (this.#pending.size === 0) void Promise.resolve().then(() => this.poll());
      this.#pending.set(error, sighting);
    } catch {
      // A proxy, or no room on the stack.
    }
  }

  /** A module is about to have its glue throw this, which the app or the module itself may then catch. */
  announce(heap: HeapLedger, message: string, takeStack: () => StackId, exitStack: StackId): void {
    this.#announced.delete(message);
    const sighting = this.#sight(message);
    if (!sighting) return;
    this.#announced.add(message);
    const stack = takeStack();
    this.#add(heap, sighting, stack, () => {
      if (sighting.kind !== 'freed-object') return exitStack === NO_STACK ? {} : { exitStack };
      const type = receiverAt(this.#sources, stack);
      return { type, frees: latestFrees(this.#sources, heap, sighting.freeCount, type) };
    });
  }

  poll(): void {
    for (const heap of this.#heaps) {
      if (heap.facts.errors?.some(({ time }) => time <= this.#ledger.clearedAt))
        this.#setErrors(heap, this.#errorsOf(heap));
    }
    for (const [error, sighting] of this.#pending) {
      this.#pending.delete(error);
      try {
        this.#record(error, sighting);
      } catch {
        // The app's own formatter of stacks has thrown.
      }
    }
  }

  #sight(message: string): Sighting | undefined {
    const kind = this.#announced.has(message) ? undefined : kindOf(message);
    if (!kind || this.#sightingsLeft-- <= 0) return undefined;
    const time = this.#ledger.now();
    return { kind, message: clipped(message), time, freeCount: this.#ledger.accounts.freeLog.count };
  }

  #record(error: Error, sighting: Sighting): void {
    const [ledger, sources] = [this.#ledger, this.#sources];
    const { kind, message, time, freeCount } = sighting;
    const frames = sources.stacks.locate(parseStack(String(error.stack)));
    const stack = printedStack(ledger.stacks, frames);
    const live = ledger.heaps.rows.filter(({ facts }) => facts.collectedAt === undefined && facts.source !== 'buffers');
    const repeated = live.find((heap) => this.#errorsOf(heap).some((row) => row.kind === kind && row.stack === stack));
    if (repeated) {
      this.#add(repeated, sighting, stack, () => ({}));
      return;
    }
    // The engine's errors may have nothing to do with Wasm. They count only in scripts that are known to use a module.
    const knowsScripts = ledger.info.stackMode !== 'off' && !isFormattedByApp();
    const used = heapsUsedBy(ledger, frames, live);
    const heaps =
      used.length > 0 || (knowsScripts && (kind === 'detached-buffer' || kind === 'negative-pointer')) ? used : live;

    if (kind === 'detached-buffer') {
      const growth = ledger.growths.rows.findLast(
        (row) => row.time <= time && heaps.some(({ id, facts }) => id === row.heap && !facts.shared),
      );
      if (growth) this.#add(ledger.heaps.rows[growth.heap], sighting, stack, () => ({}));
    } else if (kind === 'negative-pointer') {
      const found = blockAbove2GB(ledger, heaps, message);
      if (found) this.#add(found.heap, sighting, stack, () => found.facts);
    } else if (heaps.length > 0) {
      const heap = heaps[heaps.length - 1];
      const type = EMBIND_TYPE.exec(message)?.slice(1).find(Boolean);
      this.#add(heap, sighting, stack, () =>
        kind === 'freed-object' ? { type, frees: latestFrees(sources, heap, freeCount, type) } : {},
      );
    }
  }

  #add(heap: HeapLedger, { kind, message, time }: Sighting, stack: StackId, gather: () => Partial<AppError>): void {
    const errors = this.#errorsOf(heap);
    const index = errors.findIndex((row) => row.kind === kind && row.stack === stack);
    if (index < 0 && errors.length >= MAX_ERRORS) return;
    if (index < 0) errors.push({ kind, count: 1, time, message, stack, ...gather() });
    else errors[index] = { ...errors[index], count: errors[index].count + 1 };
    this.count++;
    this.#setErrors(heap, errors);
  }

  #errorsOf({ facts }: HeapLedger): AppError[] {
    return (facts.errors ?? []).filter(({ time }) => time > this.#ledger.clearedAt);
  }

  #setErrors(heap: HeapLedger, errors: AppError[]): void {
    this.#ledger.heaps.edit(heap.id).facts.errors = errors;
    this.#heaps.add(heap);
  }
}

function kindOf(message: string): ErrorKind | undefined {
  return MESSAGES.find(([, pattern]) => pattern.test(message))?.[0];
}

/** Without running a getter of the app's. */
function messageOf(error: object): string {
  const value: unknown = Object.getOwnPropertyDescriptor(error, 'message')?.value;
  return typeof value === 'string' ? clipped(value) : '';
}
