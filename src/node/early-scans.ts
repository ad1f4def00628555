// At exit, what `main` kept in a list and what it dropped look alike. While their line is still running they do not.
// So when a line of the app's has made a few objects and freed none, a scan sees whether the earlier ones are held.

import type { SiteLedger } from '../heap/site-ledger.ts';
import type { StackTable } from '../heap/stack-table.ts';
import { callKeys } from '../symbols/forwarded.ts';
import { isGlueFunction, kindOfPath } from '../symbols/frame-kinds.ts';
import { type Bytes, MIN_REPEATS, NO_STACK, type SiteId, type StackId } from '../trace/trace.ts';
import type { SiteWatcher } from '../tracer/sources/module-hooks.ts';
import type { Tracer } from '../tracer/tracer.ts';
import type { findFates } from './find-fates.ts';
import { isMapCallback } from './map-callback.ts';

/** They stop the app for a moment, so they are few, and only for small heaps. */
const BUDGET = { scans: 24, snapshots: 6, repeats: 2 };
const LARGEST = { blocks: 50_000, heapBytes: 64e6 as Bytes };

// Taken before the app can replace it with a fake clock.
const now = performance.now.bind(performance);

/** `part`: its blocks are no objects, but parts of one or the module's own data. */
export type Fate = 'held' | 'dropped' | 'part';

export class EarlyScans implements SiteWatcher {
  /** The first serves a site whose first call had another stack. The last is for a function that collects, then drops. */
  readonly counts = [MIN_REPEATS - 1, MIN_REPEATS, 8 * MIN_REPEATS];
  readonly #fates = new Map<SiteId, { fate: Fate | 'unseen'; allocCount: number }>();
  /** By `callKeys().later`, the sites that may be a first call's. */
  readonly #firstCalls = new Map<string, SiteLedger>();
  #keyedCount = 0;
  readonly #left = { ...BUDGET };

  constructor(
    private readonly tracer: Tracer,
    /** The code of the scan is loaded only when it is needed. */
    private readonly load: () => typeof findFates,
  ) {}

  /** Those of a program that has used up its snapshots on lists count as held too. */
  get heldStacks(): Set<StackId> {
    const { rows } = this.tracer.ledger.sites;
    return new Set(
      [...this.#fates].flatMap(([site, { fate }]) => (fate === 'held' || fate === 'unseen' ? rows[site].stack : [])),
    );
  }

  reached(site: SiteLedger): void {
    try {
      this.#consider(site);
    } catch {
      // The app may have no stack left. Its objects are then judged by the last scan alone.
    }
  }

  #consider(site: SiteLedger): void {
    const { ledger } = this.tracer;
    const { allocCount, liveCount } = site.tally;
    const last = this.#fates.get(site.id);
    if (last && (last.fate !== 'held' || allocCount <= 2 * last.allocCount || this.#left.repeats === 0)) return;
    const repeats = Math.min(site.callCount, liveCount);
    if (repeats < MIN_REPEATS - 1 || !isCalledByApp(ledger.stacks, site.stack)) return;
    const first = this.#firstCallOf(site);
    if (repeats + Number(first !== undefined) < MIN_REPEATS) return;
    const { used_heap_size: heapBytes } = process.getBuiltinModule('node:v8').getHeapStatistics();
    if (ledger.totals.liveCount > LARGEST.blocks || heapBytes > LARGEST.heapBytes || this.#left.scans === 0) return;
    const isBare = (): boolean => this.tracer.wrappers.sightings().every((seen) => seen.heap !== site.heap);
    if (this.#left.snapshots === 0 || (isMapCallback(ledger.stacks, site.stack) && isBare())) {
      if (!last) this.#fates.set(site.id, { fate: 'unseen', allocCount });
      return;
    }
    this.#left.scans--;
    if (last) this.#left.repeats--;
    const { fates, tookSnapshot } = this.#offTheClock(() => this.load()(this.tracer, site.id, first?.id));
    if (tookSnapshot) this.#left.snapshots--;
    for (const [id, fate] of fates) {
      if (this.#fates.get(id)?.fate !== 'dropped')
        this.#fates.set(id, { fate, allocCount: ledger.sites.rows[id].tally.allocCount });
    }
  }

  /**
   * Our pause is no part of a block's age. All that came before it then seems that much later beside other threads, so a
   * thread that may go by another's rounds, or has begun its own, keeps its clock running.
   */
  #offTheClock<Result>(work: () => Result): Result {
    const { ledger, context } = this.tracer;
    if (ledger.info.kind === 'worker' || ledger.marks.rows.length > 0) return work();
    const [resume, start] = [context.stopClock(), now()];
    try {
      return work();
    } finally {
      resume();
      ledger.info.startedAt += now() - start;
    }
  }

  #firstCallOf({ heap, stack }: SiteLedger): SiteLedger | undefined {
    const { sites, stacks } = this.tracer.ledger;
    const tables = { frames: stacks.frames, stacks };
    for (const site of sites.rows.slice(this.#keyedCount)) {
      if (site.tally.liveCount > 0) this.#firstCalls.set(`${site.heap} ${callKeys(tables, site.stack).later}`, site);
    }
    this.#keyedCount = sites.rows.length;
    const first = this.#firstCalls.get(`${heap} ${callKeys(tables, stack).own}`);
    return first?.tally.allocCount === 1 && first.tally.liveCount === 1 ? first : undefined;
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
