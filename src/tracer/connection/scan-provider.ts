// The scan's code does not load with the tracer. The script that loads it registers it here for the connection.

/** The key, for `Symbol.for`, of the global that holds the realm's scan. */
export const SCAN_ENTRY = 'wasm-memory.scan';

/** `step` says what is being done, as in "Following pointers". `fraction` is how much of that step is done. */
export type OnProgress = (step: string, fraction?: number) => void;

/** Scans this realm, and leaves the result in its ledger. */
export type RealmScan = (onProgress: OnProgress) => Promise<void>;

export function provideScan(scan: RealmScan): void {
  Reflect.defineProperty(globalThis, Symbol.for(SCAN_ENTRY), { value: scan, configurable: true });
}

export function providedScan(): RealmScan | undefined {
  return Reflect.get(globalThis, Symbol.for(SCAN_ENTRY));
}
