// At exit, what `main` kept in a list and what it dropped look alike. While their line is still running they do not.
// So when a line of the app's has made a few objects and freed none, a scan sees whether the earlier ones are held.

import type { SiteLedger } from '../heap/site-ledger.ts';
import type { StackTable } from '../heap/stack-table.ts';
import { isGlueFunction, kindOfPath } from '../symbols/frame-kinds.ts';
import { type Bytes, MIN_REPEATS, NO_STACK, type SiteId, type StackId } from '../trace/trace.ts';
import type { SiteWatcher } from '../tracer/sources/module-hooks.ts';
import type { Tracer } from '../tracer/tracer.ts';
import type { findFates } from './find-fates.ts';

/** They stop the app for a moment, so they are few, and only for small heaps. */
const LIMITS = { scans: 24, snapshots: 6, blocks: 50_000, heapBytes: 64e6 as Bytes };

/** `part`: its blocks are no objects, but parts of one or the module's own data. */
export type Fate = 'held' | 'dropped' | 'part';

export class EarlyScans implements SiteWatcher {
  /** Objects that were held are looked at again, since a function may collect a few and then drop them all. */
  readonly counts = [MIN_REPEATS, 4 * MIN_REPEATS, 16 * MIN_REPEATS];
  readonly #fates = new Map<SiteId, { fate: Fate; allocCount: number }>();
  #scanCount = 0;
  #snapshotCount = 0;

  constructor(
    private readonly tracer: Tracer,
    /** The code of the scan is loaded only when it is needed. */
    private readonly load: () => typeof findFates,
  ) {}

  get heldStacks(): Set<StackId> {
    const { rows } = this.tracer.ledger.sites;
    return new Set([...this.#fates].flatMap(([site, { fate }]) => (fate === 'held' ? rows[site].stack : [])));
  }

  reached(site: SiteLedger): void {
    try {
      if (this.#isDue(site)) this.#scan(site);
    } catch {
      // The app may have no stack left. Its objects are then judged by the last scan alone.
    }
  }

  #isDue({ id, stack, callCount, tally }: SiteLedger): boolean {
    const { ledger } = this.tracer;
    const last = this.#fates.get(id);
    if (last && (last.fate !== 'held' || tally.allocCount <= 2 * last.allocCount)) return false;
    if (Math.min(callCount, tally.liveCount) < MIN_REPEATS || !isCalledByApp(ledger.stacks, stack)) return false;
    if (this.#scanCount >= LIMITS.scans || this.#snapshotCount >= LIMITS.snapshots) return false;
    const { used_heap_size: heapBytes } = process.getBuiltinModule('node:v8').getHeapStatistics();
    return ledger.totals.liveCount <= LIMITS.blocks && heapBytes <= LIMITS.heapBytes;
  }

  #scan(site: SiteLedger): void {
    this.#scanCount++;
    const { fates, tookSnapshot } = this.load()(this.tracer, site.id);
    if (tookSnapshot) this.#snapshotCount++;
    for (const [id, fate] of fates) {
      const { allocCount } = this.tracer.ledger.sites.rows[id].tally;
      if (this.#fates.get(id)?.fate !== 'dropped') this.#fates.set(id, { fate, allocCount });
    }
  }
}

/** Not by a library on its own, and not in a call that came back into the module, as those of a start-up do. */
function isCalledByApp({ frames, frame, parent }: StackTable, stack: StackId): boolean {
  let [hasLeftWasm, hasAppFrame] = [false, false];
  for (let at = stack; at !== NO_STACK; at = parent[at]) {
    const { wasm, file, function: name } = frames[frame[at]];
    if (wasm && hasLeftWasm) return false;
    hasLeftWasm ||= !wasm;
    hasAppFrame ||= !wasm && file !== undefined && !kindOfPath(file) && !isGlueFunction(name);
  }
  return hasAppFrame;
}
