import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import { isMainThread, threadId } from 'node:worker_threads';
import type { Tracer } from '../../tracer/tracer.ts';
import { moduleFile, realmFile, type SavedRealm } from './session.ts';

const CHECKPOINT_INTERVAL = 500;
/** Checkpoints of a large heap are spaced out, so that they take at most this share of the script's time. */
const CHECKPOINT_SHARE = 0.02;
const LAST_MOMENTS = 10_000;

// Taken before the script can replace them with a fake clock or a mock file system.
const now = performance.now.bind(performance);
const [write, rename] = [writeFileSync, renameSync];

/** Keeps this thread's realm in a file, from which the command makes the trace after the process has gone. */
export class RealmSaver {
  readonly #savedModules = new Set<number>();
  #savedEventCount = 0;
  #checkpointDue = 0;
  #saving = false;

  constructor(
    private readonly tracer: Tracer,
    private readonly folder: string,
  ) {}

  /** Checkpoints are what is left after a crash or `kill -9`. */
  startCheckpoints(): void {
    const checkpoint = (): void => {
      if (now() >= this.#checkpointDue && this.#eventCount() !== this.#savedEventCount) this.#save(false);
    };
    // From here on, a main thread that has no file is one that could not write.
    if (isMainThread) this.#save(false);
    this.#checkpointDue = 0;
    this.tracer.ledger.onPoint(checkpoint);
    setInterval(checkpoint, CHECKPOINT_INTERVAL).unref();
  }

  saveFinal(): void {
    this.#save(true);
    // A checkpoint in the thread's last moments would make its end look like a crash.
    this.#checkpointDue = Math.max(this.#checkpointDue, now() + LAST_MOMENTS);
  }

  #eventCount(): number {
    const { allocCount, freeCount } = this.tracer.ledger.totals;
    return allocCount + freeCount;
  }

  #save(final: boolean): void {
    if (this.#saving) return;
    this.#saving = true;
    const start = now();
    try {
      const saved: SavedRealm = { realm: this.tracer.realm(), final };
      // Node names a worker's script only after the preload has run.
      saved.realm.name ||= process.argv[1] ?? '';
      for (const moduleId of saved.realm.modules.keys()) this.#saveDebugBytes(moduleId);
      this.#write(realmFile(threadId), serialize(saved));
    } catch {
      // A full disk must not fail the script. The command finds no final state, and says so.
    }
    this.#savedEventCount = this.#eventCount();
    this.#checkpointDue = start + Math.max(CHECKPOINT_INTERVAL, (now() - start) / CHECKPOINT_SHARE);
    this.#saving = false;
  }

  #saveDebugBytes(moduleId: number): void {
    const bytes = this.#savedModules.has(moduleId) ? undefined : this.tracer.debugBytes(moduleId);
    if (bytes) this.#write(moduleFile(threadId, moduleId), bytes);
    this.#savedModules.add(moduleId);
  }

  #write(name: string, bytes: Uint8Array): void {
    const path = join(this.folder, name);
    write(`${path}.part`, bytes);
    rename(`${path}.part`, path);
  }
}
