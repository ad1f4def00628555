// At exit, what `main` kept in a list and what it dropped look alike. While their line is still running they do not.
// So when a line of the app's has made a few objects and freed none, a scan sees whether the earlier ones are held.

import type { SiteLedger } from '../heap/site-ledger.ts';
import type { StackTable } from '../heap/stack-table.ts';
import type { Referrer } from '../scan/references.ts';
import type { EarlierFacts } from '../scan/scan-realm.ts';
import { callKeys } from '../symbols/forwarded.ts';
import { isGlueFunction, kindOfPath } from '../symbols/frame-kinds.ts';
import { type Bytes, MIN_REPEATS, NO_SITE, NO_STACK, type Owner, type SiteId, type StackId } from '../trace/trace.ts';
import type { SiteWatcher } from '../tracer/sources/module-hooks.ts';
import type { Tracer } from '../tracer/tracer.ts';
import type { findFates, Question, Seen } from './find-fates.ts';
import { isMapCallback } from './map-callback.ts';

/** They stop the app for a moment, so they are few, and only for small heaps. */
const BUDGET = { scans: 24, snapshots: 6, repeats: 2, kindScans: 6, kindSnapshots: 2, tableSnapshots: 1 };
const LARGEST = { blocks: 50_000, blocksForTable: 10_000, heapBytes: 64e6 as Bytes };

// Taken before the app can replace it with a fake clock.
const now = performance.now.bind(performance);

/** Objects of one kind get a scan once so many lines have one. Fewer are not worth a snapshot in every small script. */
const MIN_LINES = 5;
/** A site gets a second look when it has made this many blocks. */
const LATER_COUNT = 8 * MIN_REPEATS;

export class EarlyScans implements SiteWatcher {
  /** 1 is for kinds, and 2 serves a site whose first call had another stack. The last is for a function that collects, then drops. */
  readonly counts = [1, MIN_REPEATS - 1, MIN_REPEATS, LATER_COUNT];
  readonly #fates = new Map<SiteId, { fate: Seen['fate'] | 'unseen'; allocCount: number }>();
  readonly listings = new Map<SiteId, Referrer>();
  readonly #owners = new Map<SiteId, Owner>();
  /** The site at whose next count a scan looks for owners. That happens once. */
  #awaited: SiteId | undefined;
  readonly #kindFates = new Map<string, Seen>();
  readonly #sitesOfKind = new Map<string, SiteLedger[]>();
  readonly #kinds: string[] = [];
  /** By `callKeys().later`, the sites that may be a first call's. */
  readonly #firstCalls = new Map<string, SiteLedger>();
  #keyedCount = 0;
  readonly #left = { ...BUDGET };

  constructor(
    private readonly tracer: Tracer,
    /** The code of the scan is loaded only when it is needed. */
    private readonly load: () => typeof findFates,
  ) {}

  /** For the scan at exit. */
  facts(): Map<StackId, EarlierFacts> {
    const facts = new Map<StackId, EarlierFacts>();
    const { rows } = this.tracer.ledger.sites;
    for (const { id, stack, tally } of this.#kindFates.size > 0 ? rows : []) {
      const kind = tally.liveCount > 0 ? this.#kindFates.get(this.#kindOf(id)) : undefined;
      // One may still have been in a variable.
      if (kind?.fate === 'dropped' && kind.heldCount <= 1) facts.set(stack, { wasDropped: true });
    }
    for (const [site, owner] of this.#owners) facts.set(rows[site].stack, { owner });
    // Those of a program that has used up its snapshots on lists count as held too.
    for (const [site, { fate }] of this.#fates) {
      if (fate === 'held' || fate === 'unseen') facts.set(rows[site].stack, { wasHeld: true });
    }
    return facts;
  }

  reached(site: SiteLedger): void {
    try {
      if (site.tally.allocCount === 1) this.#considerKind(site);
      else if (site.id === this.#awaited) this.#lookForOwners(site.id);
      else if (this.#fates.get(site.id)?.fate === 'part') this.#lookForTable(site);
      else this.#consider(site);
    } catch {
      // The app may have no stack left. Its objects are then judged by the last scan alone.
    }
  }

  #consider(site: SiteLedger): void {
    const { allocCount, liveCount } = site.tally;
    const last = this.#fates.get(site.id);
    if (last && (last.fate !== 'held' || allocCount <= 2 * last.allocCount || this.#left.repeats === 0)) return;
    const repeats = Math.min(site.callCount, liveCount);
    if (repeats < MIN_REPEATS - 1 || !this.#kindOf(site.id)) return;
    const first = this.#firstCallOf(site);
    if (repeats + Number(first !== undefined) < MIN_REPEATS) return;
    if (!this.#isSmall() || this.#left.scans === 0) return;
    if (this.#left.snapshots === 0 || this.#mayBeInMap(site)) {
      if (!last) this.#fates.set(site.id, { fate: 'unseen', allocCount });
      return;
    }
    this.#left.scans--;
    if (last) this.#left.repeats--;
    const { fates, tookSnapshot } = this.#scan({ site: site.id, keyOf: (id) => (id === first?.id ? site.id : id) });
    if (tookSnapshot) this.#left.snapshots--;
    this.#noteOwners(site.id, fates);
    this.#awaited ??= fates.get(site.id)?.fate === 'dropped' ? lastDropped(fates, site.id) : undefined;
    this.#noteFates(fates);
  }

  /** Blocks that their module links up look like parts of one object. If each call adds one, they may have wrappers in a table. */
  #lookForTable({ id, tally: { allocCount, liveCount }, callCount }: SiteLedger): void {
    const addsOnePerCall = allocCount === LATER_COUNT && liveCount === allocCount && callCount >= allocCount;
    if (!addsOnePerCall || this.tracer.ledger.totals.liveCount > LARGEST.blocksForTable) return;
    if (this.#left.tableSnapshots === 0 || !this.#isSmall()) return;
    this.#left.tableSnapshots--;
    const { fates } = this.#scan({ site: id, keyOf: (site) => site, needsSnapshot: true });
    this.#noteFates(new Map([...fates].filter(([, { listing }]) => listing)));
  }

  #noteFates(fates: Map<SiteId, Seen>): void {
    const { ledger } = this.tracer;
    for (const [id, { fate, listing }] of fates) {
      if (listing && fate === 'held') this.listings.set(id, listing);
      else this.listings.delete(id);
      if (this.#fates.get(id)?.fate !== 'dropped')
        this.#fates.set(id, { fate, allocCount: ledger.sites.rows[id].tally.allocCount });
    }
  }

  /** A line that runs once never repeats, but its kind of object may, as in a suite whose every test opens a database. */
  #considerKind(site: SiteLedger): void {
    if (this.#left.kindScans === 0 || this.#left.kindSnapshots === 0) return;
    const kind = this.#kindOf(site.id);
    if (!kind || this.#kindFates.has(kind)) return;
    const live = [...(this.#sitesOfKind.get(kind) ?? []), site].filter(({ tally }) => tally.liveCount > 0);
    this.#sitesOfKind.set(kind, live.slice(-MIN_LINES));
    if (live.length < MIN_LINES || !this.#isSmall() || this.#mayBeInMap(site)) return;
    this.#left.kindScans--;
    const { fates, tookSnapshot } = this.#scan({ site: site.id, keyOf: (id) => this.#kindOf(id), skipsStack: true });
    if (tookSnapshot) this.#left.kindSnapshots--;
    for (const [key, seen] of fates) {
      if ((this.#sitesOfKind.get(key)?.length ?? 0) >= MIN_LINES - 1) this.#kindFates.set(key, seen);
    }
  }

  #lookForOwners(site: SiteId): void {
    this.#awaited = NO_SITE;
    if (this.#isSmall()) this.#noteOwners(site, this.#scan({ site, keyOf: (id) => id, needsSnapshot: true }).fates);
  }

  /**
   * The running site has lost all its earlier objects, and another all but its newest. What holds that one is made anew
   * and dropped each time. An object that lasts and only replaces its parts would still hold one of the running site's.
   */
  #noteOwners(running: SiteId, fates: Map<SiteId, Seen>): void {
    if (fates.get(running)?.fate !== 'dropped' || fates.get(running)?.heldCount) return;
    for (const [site, { fate, owner }] of fates) if (fate === 'dropped' && owner) this.#owners.set(site, owner);
  }

  /** The bare pointers that a running `map()` has collected are in no array that a scan can read. */
  #mayBeInMap({ heap, stack }: SiteLedger): boolean {
    const { ledger, wrappers } = this.tracer;
    return isMapCallback(ledger.stacks, stack) && wrappers.sightings().every((seen) => seen.heap !== heap);
  }

  #isSmall(): boolean {
    const { used_heap_size: heapBytes } = process.getBuiltinModule('node:v8').getHeapStatistics();
    return this.tracer.ledger.totals.liveCount <= LARGEST.blocks && heapBytes <= LARGEST.heapBytes;
  }

  #scan<Key>(question: Question<Key>): ReturnType<typeof findFates<Key>> {
    return this.#offTheClock(() => this.load()(this.tracer, question));
  }

  #kindOf(site: SiteId): string {
    const { sites, stacks } = this.tracer.ledger;
    this.#kinds[site] ??= kindOf(stacks, sites.rows[site]);
    return this.#kinds[site];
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

/** Of the other sites that have dropped all they made, the last to run. It is likeliest to run while the rest are held. */
function lastDropped(fates: Map<SiteId, Seen>, running: SiteId): SiteId | undefined {
  const others = [...fates].filter(([id, { fate, heldCount }]) => id !== running && fate === 'dropped' && !heldCount);
  return others.sort(([, a], [, b]) => b.newestAt - a.newestAt)[0]?.[0];
}

/**
 * The same for objects of one kind: their path through Wasm, and the function that the app called. Empty for what a
 * library does on its own, and for a call that came back into the module, as those of a start-up do.
 */
function kindOf({ frames, frame, parent }: StackTable, { heap, stack }: SiteLedger): string {
  const path: number[] = [];
  let [hasLeftWasm, hasAppFrame, called] = [false, false, -1];
  for (let at = stack; at !== NO_STACK; at = parent[at]) {
    const { wasm, file, function: name } = frames[frame[at]];
    if (wasm && hasLeftWasm) return '';
    if (wasm) path.push(frame[at]);
    hasLeftWasm ||= !wasm;
    hasAppFrame ||= !wasm && file !== undefined && !kindOfPath(file) && !isGlueFunction(name);
    if (!hasAppFrame) called = frame[at];
  }
  return hasAppFrame ? `${heap} ${path} ${called}` : '';
}
