import type { Frame, Realm } from '../../../trace/trace.ts';
import type { Tracer } from '../../../tracer/tracer.ts';
import { EarlyScans } from '../../early-scans.ts';
import { keepMemories } from '../../keep-memories.ts';
import type { RanScripts } from '../../ran-scripts.ts';
import type { SavedRealm, Session } from '../session.ts';
import { loadPart } from './load-part.ts';
import type { RealmFiles } from './realm-files.ts';
import type { ToolFilter } from './tools.ts';

const CHECKPOINT_INTERVAL = 500;
/** Checkpoints of a large heap are spaced out, so that they take at most this share of the time. */
const BUSY_SHARE = 0.02;
const WATCHED_SHARE = 0.1;
const IDLE_SHARE = 0.25;
/** What a checkpoint takes at least for each site, in milliseconds. */
const TIME_PER_SITE = 0.005;
/** A thread runs on for a moment after it was saved for its end. */
const LAST_MOMENTS = 10_000;
/** From these sizes on, a scan takes several seconds. */
const SLOW_SCAN = { blocks: 500_000, heapBytes: 100e6 };

// Taken before the app can replace them with a fake clock.
const now = performance.now.bind(performance);
const { cpuUsage } = process;

export interface SaveOptions {
  /** The thread is about to end. */
  final?: boolean;
  scan?: boolean;
}

/** Keeps one realm in a file, from which `run` makes the trace after the process has gone. */
export class RealmSaver {
  readonly #savedModules = new Set<number>();
  readonly #earlyScans: EarlyScans;
  readonly #busyShare: number;
  #ranScripts?: RanScripts;
  #savedFrameCount = 0;
  #savedChanges = 0;
  #scannedChanges = 0;
  #changesAtTick = 0;
  #lastSave = { end: Number.NEGATIVE_INFINITY, duration: 0 };
  #finalUntil = 0;
  #saving = false;

  constructor(
    readonly tracer: Tracer,
    private readonly files: RealmFiles,
    private readonly compiledText: (file: string) => string | undefined,
    { isLive, scansAtEnd }: Pick<Session, 'isLive' | 'scansAtEnd'>,
    private readonly tools?: ToolFilter,
  ) {
    const keep = keepMemories(tracer);
    this.#earlyScans = new EarlyScans(tracer, () => {
      // Its garbage brings the next collection forward.
      keep();
      return inspection().findFates;
    });
    if (scansAtEnd) tracer.siteWatcher = this.#earlyScans;
    this.#busyShare = isLive ? WATCHED_SHARE : BUSY_SHARE;
    // Checkpoints are what is left after a crash or `kill -9`. A busy thread makes them between two events.
    tracer.ledger.onPoint(() => this.#checkpoint(this.#busyShare));
  }

  /** A thread that only works on another's memory has none: its events are in that one's realm. */
  get hasFigures(): boolean {
    const { heaps, marks, audits, notes } = this.tracer.ledger;
    return heaps.rows.length + marks.rows.length + audits.rows.length + notes.size > 0;
  }

  get isSaved(): boolean {
    return this.#changes() === this.#savedChanges;
  }

  /** Call it regularly from the event loop. */
  tick(): void {
    if (!this.hasFigures) return;
    const changes = this.#changes();
    this.#checkpoint(changes === this.#changesAtTick ? IDLE_SHARE : this.#busyShare);
    this.#changesAtTick = changes;
  }

  save({ final = false, scan = false }: SaveOptions): void {
    if (this.#saving) return;
    if (final) this.#finalUntil = now() + LAST_MOMENTS;
    // The figures go first, since a scan takes long and may be cut short.
    const willScan = scan && this.hasFigures && !(final && this.#scannedChanges === this.#changes());
    this.#write(true, willScan);
    if (!willScan) return;
    this.#saving = true;
    const earlier = this.#earlyScans.facts();
    const { openQuestions, scanProcess, traceOf } = inspection();
    scanProcess(this.tracer, {
      atExit: final,
      earlier,
      listedEarlier: final ? this.#earlyScans.listings : undefined,
      onProgress: this.#progressOfScan(),
      openQuestions: () => openQuestions(traceOf([this.#passingRealm()])),
    });
    this.#saving = false;
    if (final) this.#scannedChanges = this.#changes();
    if (final) this.#finalUntil = now() + LAST_MOMENTS;
    this.#write(false);
  }

  /** What the judge caches lives as long as the array of frames. With the ledger's own, its addresses would hold every block. */
  #passingRealm(): Realm {
    const realm = this.tracer.realm();
    return { ...realm, frames: [...realm.frames] };
  }

  /** Says what the wait is for, where there will be one. */
  #progressOfScan(): ((step: string) => void) | undefined {
    const { used_heap_size: heapBytes } = process.getBuiltinModule('node:v8').getHeapStatistics();
    if (this.tracer.ledger.totals.liveCount < SLOW_SCAN.blocks && heapBytes < SLOW_SCAN.heapBytes) return undefined;
    let shown = '';
    return (step) => {
      if (step !== shown) this.tracer.onWarning?.(`Looking for leaks: ${step[0].toLowerCase()}${step.slice(1)}…`);
      shown = step;
    };
  }

  /** Grows with whatever is worth a checkpoint. */
  #changes(): number {
    const { totals, heaps, marks, audits, notes, violations } = this.tracer.ledger;
    const rowCount = heaps.rows.length + marks.rows.length + audits.rows.length + violations.rows.length;
    return (
      totals.allocCount + totals.freeCount + rowCount + notes.size + this.tracer.traps.count + this.tracer.errors.count
    );
  }

  #checkpoint(share: number): void {
    const { end, duration } = this.#lastSave;
    // The last one says little while a large module is starting up, and gains thousands of sites.
    const expected = Math.max(duration, this.tracer.ledger.sites.rows.length * TIME_PER_SITE);
    const isDue = now() - end >= Math.max(CHECKPOINT_INTERVAL, expected / share);
    if (isDue && !this.#saving && !this.isSaved) this.#write(false);
  }

  #write(mayUseDebugger: boolean, awaitsScan = false): void {
    this.#saving = true;
    const start = now();
    let duration = 0;
    // Only the work that every checkpoint repeats, and not the time in which other programs had the processor.
    const timed = <Result>(work: () => Result): Result => {
      const [clock, usage] = [now(), cpuUsage()];
      const result = work();
      const { user, system } = cpuUsage(usage);
      duration += Math.min(now() - clock, (user + system) / 1000);
      return result;
    };
    try {
      if (awaitsScan) inspection().reviewInstances(this.tracer);
      const realm = timed(() => this.tracer.realm());
      // Node names a worker's script only after the preload has run.
      realm.name ||= process.argv[1] ?? '';
      for (const moduleId of realm.modules.keys()) this.#writeDebugBytes(moduleId);
      if (realm.frames.length > (mayUseDebugger ? 0 : this.#savedFrameCount))
        this.#writeCode(realm.frames, mayUseDebugger);
      const saved: SavedRealm = { realm, pid: process.pid, final: start < this.#finalUntil, awaitsScan };
      if (this.tools) Object.assign(saved, { tools: [...this.tools.traced], hasOnlyTools: this.tools.hasOnlyTools });
      timed(() => this.files.write('realm', serialize(saved)));
    } catch {
      // A fault of ours must not fail the app. `run` finds no final state, and says so.
    }
    this.#lastSave = { end: now(), duration };
    this.#savedChanges = this.#changes();
    this.#saving = false;
  }

  #writeCode(frames: Frame[], mayUseDebugger: boolean): void {
    this.#ranScripts ??= new (inspection().RanScripts)(this.tracer.ledger.stacks.scriptHashes, this.compiledText);
    const { codes } = this.#ranScripts;
    const hadCodes = codes.size > 0;
    this.#ranScripts.update(frames, mayUseDebugger);
    if (hadCodes || codes.size > 0) this.files.write('code', serialize(codes));
    this.#savedFrameCount = frames.length;
  }

  #writeDebugBytes(moduleId: number): void {
    const bytes = this.#savedModules.has(moduleId) ? undefined : this.tracer.debugBytes(moduleId);
    if (bytes) this.files.write(`${moduleId}.wasm`, bytes);
    this.#savedModules.add(moduleId);
  }
}

let loaded: typeof import('./inspection.ts') | undefined;

function inspection(): typeof import('./inspection.ts') {
  loaded ??= loadPart('inspection');
  return loaded;
}

function serialize(value: unknown): Uint8Array {
  return process.getBuiltinModule('node:v8').serialize(value);
}
