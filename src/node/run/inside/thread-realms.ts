import type { Context } from 'node:vm';
import { isMainThread, threadId } from 'node:worker_threads';
import type { Tracer } from '../../../tracer/tracer.ts';
import { leaveNote, warn } from '../notes.ts';
import type { Session } from '../session.ts';
import { KEPT_BY_JEST, withPortPatches } from './contexts.ts';
import { loadPart, sourceOf } from './load-part.ts';
import { moduleCache } from './module-cache.ts';
import { RealmFiles } from './realm-files.ts';
import { RealmSaver, type SaveOptions } from './realm-saver.ts';
import type { ToolFilter } from './tools.ts';

/** Each scan takes a heap snapshot, which an app that makes a context for every request cannot afford. */
const MAX_CONTEXT_SCANS = 200;

export interface ThreadHost {
  session: Session;
  /** Sorts the realms of this process together, and after those of earlier ones. */
  processKey: string;
  tools: ToolFilter;
  compiledText(file: string): string | undefined;
  /** A realm of this thread has got a heap. */
  onHeap(): void;
}

/** A context's memories, one a module. A runner drops a test file's context, and its leaks would go with it. */
interface Kept {
  saver: RealmSaver;
  memories: Map<number | undefined, WebAssembly.Memory>;
  unpatch(): void;
}

/** The realms of one thread: its own, and one for each `vm` context that uses Wasm. */
export class ThreadRealms {
  readonly own: RealmSaver;
  /** A saver lives as long as its tracer, and so as long as its context. */
  readonly #savers = new WeakMap<Tracer, RealmSaver>();
  readonly #contexts = new Set<WeakRef<RealmSaver>>();
  #kept?: Kept;
  #count = 0;

  constructor(private readonly host: ThreadHost) {
    this.own = this.#install();
    this.own.tracer.ledger.info.kind = isMainThread ? 'process' : 'worker';
    this.own.tracer.memories.onHeap = () => host.onHeap();
  }

  get all(): RealmSaver[] {
    for (const reference of this.#contexts) if (!reference.deref()) this.#contexts.delete(reference);
    return [this.own, ...[...this.#contexts].flatMap((reference) => reference.deref() ?? [])];
  }

  /** Returns what to do when the context is torn down. */
  addContext(context: Context): () => void {
    const [saver, unpatch] = withPortPatches(() => this.#install(context));
    const { ledger, memories } = saver.tracer;
    const own: Kept = { saver, memories: new Map(), unpatch };
    this.#savers.set(saver.tracer, saver);
    const reference = new WeakRef(saver);
    this.#contexts.add(reference);
    Object.defineProperty(saver.tracer, KEPT_BY_JEST, { value: [], configurable: true });
    ledger.info.kind = 'context';
    memories.onHeap = (memory, module) => {
      if (own.memories.size === 0) leaveNote(this.host.session.folder, 'app', '');
      if (this.#kept !== own) this.#letGo();
      this.#kept = own;
      own.memories.set(module, memory);
      this.host.onHeap();
    };
    return () => {
      if (this.#kept === own) this.#letGo();
      else if (!saver.isSaved) this.#save(saver, { final: true, scan: true });
      this.#contexts.delete(reference);
      unpatch();
    };
  }

  /** At the end, the blocks of one realm must not grow older while another is scanned. Returns the way to go on. */
  stopClocks(): () => void {
    const restarts = this.all.map(({ tracer }) => tracer.context.stopClock());
    return () => {
      for (const restart of restarts) restart();
    };
  }

  save(options: SaveOptions): void {
    for (const saver of this.all) {
      const isDone = saver !== this.own && saver !== this.#kept?.saver && saver.isSaved;
      const isScript = saver === this.own && isMainThread && this.host.session.isScript;
      if (isScript || (saver.hasFigures && !isDone)) this.#save(saver, options);
    }
  }

  #save(saver: RealmSaver, { final, scan }: SaveOptions): void {
    const isWanted = saver !== this.own || !this.host.tools.isSuperseded;
    const restart = final ? saver.tracer.context.stopClock() : undefined;
    saver.save({ final, scan: scan && isWanted && (!final || this.host.session.scansAtEnd) });
    restart?.();
  }

  /** Only the newest context is kept. One that turns out to be still in use is saved again. */
  #letGo(): void {
    if (!this.#kept) return;
    const { saver, memories, unpatch } = this.#kept;
    this.#save(saver, { final: true, scan: this.#count <= MAX_CONTEXT_SCANS });
    memories.clear();
    this.#kept = undefined;
    if (!saver.tracer.ledger.heaps.rows.some(({ facts }) => facts.shared)) unpatch();
  }

  #install(context?: Context): RealmSaver {
    const { session, processKey, tools, compiledText } = this.host;
    if (session.settings.checkAccess) loadPart('access-checks', context);
    const { installTracer, followSenders } = loadPart('tracer', context);
    const tracer = installTracer({ ...session.settings, workers: true });
    if (!context) followSenders(tracer);
    tracer.onWarning = warn;
    const rewriter = (): string => sourceOf('tracer') + (session.settings.checkAccess ? sourceOf('access-checks') : '');
    if (session.cacheFolder) tracer.modules.cache = moduleCache(session.cacheFolder, rewriter);
    const key = [processKey, ...[threadId, this.#count++].map((id) => String(id).padStart(7, '0'))].join('-');
    return new RealmSaver(tracer, new RealmFiles(session, key), compiledText, session, context ? undefined : tools);
  }
}
