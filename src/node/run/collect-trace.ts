import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { deserialize } from 'node:v8';
import { formatDuration } from '../../analysis/format.ts';
import { fileName } from '../../symbols/format-frame.ts';
import { kindOfPath } from '../../symbols/frame-kinds.ts';
import { withNotes } from '../../trace/notes.ts';
import type { Note, Realm, Trace } from '../../trace/trace.ts';
import { traceOf } from '../../trace/write-trace.ts';
import { symbolicate } from '../symbolicate.ts';
import { runningProcesses } from './mailbox.ts';
import { hasNotes, readNotes } from './notes.ts';
import type { SavedRealm, Session } from './session.ts';

export interface Collected {
  trace: Trace;
  /** Sentences on what might have leaked without our seeing it. */
  unseen: string[];
}

/** Makes one trace of what the command's threads have saved, in the order in which they started. */
export class TraceCollector {
  readonly #read = new Map<string, { stamp: string; saved: SavedRealm }>();

  private readonly folder: string;
  private readonly spareFolder: string;

  constructor({ folder, spareFolder }: Pick<Session, 'folder' | 'spareFolder'>) {
    this.folder = folder;
    this.spareFolder = spareFolder;
  }

  /** Changes whenever `collect` would give something else. */
  get stamp(): string {
    const running = runningProcesses(this.folder);
    // Blocks grow older while a process is idle. A large trace is worth sending again less often.
    const blockCount = [...this.#read.values()].reduce((sum, { saved }) => sum + saved.realm.totals.liveCount, 0);
    const tick =
      running.length > 0 && Math.floor(Date.now() / (2000 * 2 ** Math.floor(Math.log10(1 + blockCount / 1000))));
    return `${this.#keys().map((key) => this.#stampOf(key))} ${running} ${tick}`;
  }

  collect(hasEnded: boolean): Collected {
    const running = runningProcesses(this.folder);
    const failures = this.#failures();
    const appHasWasm = hasNotes(this.folder, 'app');
    const all = this.#keys().map((key) => ({ key, saved: this.#saved(key) }));
    const kept = all.filter(({ saved }) => !(appHasWasm && saved.hasOnlyTools));
    const neverSaved = [...failures].filter(([key]) => !all.some((each) => each.key === key));
    const unseen = [
      ...readNotes(this.folder, 'unseen'),
      ...new Set(neverSaved.map(([, cause]) => `A thread's figures are missing: ${cause}.`)),
    ];
    const general = unseen.map((text): Note => ({ code: 'process-unseen', text }));
    const toolsOf = (some: typeof all): string[] => some.flatMap(({ saved }) => saved.tools ?? []);
    const tools = [...readNotes(this.folder, 'tool'), ...toolsOf(all)];
    general.push(...toolNotes(tools, toolsOf(kept), appHasWasm));
    const realms = kept.map(({ key, saved }, index): Realm => {
      const { realm } = saved;
      const cutShort = cutShortNote(saved, running.includes(saved.pid), hasEnded, failures.get(key));
      if (cutShort) unseen.push(cutShort);
      const own = cutShort ? [{ code: 'cut-short', text: cutShort }] : [];
      const isRunning = !hasEnded && !saved.final && !cutShort && running.includes(saved.pid);
      const time = isRunning ? Math.max(realm.time, Date.now() - realm.startedAt) : realm.time;
      return { ...realm, time, ...withNotes(realm, ...own, ...(index === 0 ? general : [])) };
    });
    if (realms.length === 0) return { trace: traceOf([]), unseen: general.map(({ text }) => text) };
    return { trace: traceOf(realms), unseen };
  }

  #keys(): string[] {
    const names = [join(this.folder, 'realms'), this.spareFolder].filter(existsSync).flatMap((at) => readdirSync(at));
    return [
      ...new Set(names.flatMap((name) => (name.endsWith('.realm') ? name.slice(0, -'.realm'.length) : []))),
    ].sort();
  }

  /** Why the latest state of a realm could not be written, by its key. */
  #failures(): Map<string, string> {
    const names = readdirSync(join(this.folder, 'realms')).filter((name) => name.endsWith('.failed'));
    const cause = (code: string): string =>
      code === 'ENOSPC' || code === 'EDQUOT'
        ? `the temporary folder ${dirname(this.folder)} is full`
        : `writing to the temporary folder ${dirname(this.folder)} failed with ${code}`;
    return new Map(names.map((name) => name.split('.')).map(([key, code]) => [key, cause(code)]));
  }

  /** A thread that has moved to the spare folder never moves back, so a file there is the newer one. */
  #path(name: string): string {
    const spare = join(this.spareFolder, name);
    return existsSync(spare) ? spare : join(this.folder, 'realms', name);
  }

  #stampOf(key: string): string {
    const { ino, mtimeMs } = statSync(this.#path(`${key}.realm`));
    return `${ino}@${mtimeMs}`;
  }

  #saved(key: string): SavedRealm {
    const [known, stamp] = [this.#read.get(key), this.#stampOf(key)];
    if (known?.stamp === stamp) return known.saved;
    const read = (ending: string): Buffer | undefined => {
      const path = this.#path(`${key}.${ending}`);
      return existsSync(path) ? readFileSync(path) : undefined;
    };
    const saved: SavedRealm = deserialize(readFileSync(this.#path(`${key}.realm`)));
    const code = read('code');
    symbolicate(saved.realm, (moduleId) => read(`${moduleId}.wasm`), code && deserialize(code));
    nameAfterApp(saved.realm);
    this.#read.set(key, { stamp, saved });
    return saved;
  }
}

/** A runner's workers all start from one script, which says less than the file that they ran. */
function nameAfterApp(realm: Realm): void {
  if (realm.kind !== 'context' && kindOfPath(realm.name) !== 'library') return;
  const locations = realm.frames.flatMap((frame) => (frame.wasm ? [] : (frame.resolved?.[0] ?? frame)));
  realm.name = locations.findLast(({ origin }) => origin === 'app')?.file ?? realm.name;
}

function toolNotes(all: string[], traced: string[], appHasWasm: boolean): Note[] {
  const list = (names: string[]): string => [...new Set(names)].sort().join(', ');
  const untraced = list(all.filter((name) => !traced.includes(name)));
  const reason = appHasWasm ? 'it loaded before yours, in the same thread' : 'there was no other';
  return [
    untraced && { code: 'tools-untraced', text: `The Wasm of the command's own tools was left alone: ${untraced}.` },
    list(traced) && {
      code: 'tools-traced',
      text: `The command's own Wasm was traced, since ${reason}: ${list(traced)}.`,
    },
  ].filter((note) => note !== '');
}

function cutShortNote(
  { realm, final, awaitsScan }: SavedRealm,
  isRunning: boolean,
  hasEnded: boolean,
  failure: string | undefined,
): string | undefined {
  const name = fileName(realm.name) || 'A thread';
  if (failure) return `${name} could not be saved: ${failure}. Its figures are those at ${formatDuration(realm.time)}.`;
  if (isRunning && !hasEnded) return undefined;
  if (final)
    return awaitsScan ? `${name} was killed during its scan, so its suspects rest on growth alone.` : undefined;
  const fate = isRunning ? 'was still running when the command ended' : 'ended without warning';
  return `${name} ${fate}. Its figures are those at ${formatDuration(realm.time)}.`;
}
