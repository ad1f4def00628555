import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize } from 'node:v8';
import { formatDuration } from '../../analysis/format.ts';
import { fileName } from '../../symbols/format-frame.ts';
import { kindOfPath } from '../../symbols/frame-kinds.ts';
import { withNotes } from '../../trace/notes.ts';
import type { Note, Realm, Trace } from '../../trace/trace.ts';
import { traceOf } from '../../trace/write-trace.ts';
import { symbolicate } from '../symbolicate.ts';
import { runningProcesses } from './mailbox.ts';
import { readNotes } from './notes.ts';
import type { SavedRealm } from './session.ts';

export interface Collected {
  trace: Trace;
  /** Sentences on what might have leaked without our seeing it. */
  unseen: string[];
}

/** Makes one trace of what the command's threads have saved, in the order in which they started. */
export class TraceCollector {
  readonly #read = new Map<string, { stamp: string; saved: SavedRealm }>();

  constructor(private readonly folder: string) {}

  /** Changes whenever `collect` would give something else. */
  get stamp(): string {
    return `${this.#keys().map((key) => this.#stampOf(key))} ${runningProcesses(this.folder)}`;
  }

  collect(hasEnded: boolean): Collected {
    const running = runningProcesses(this.folder);
    const unseen = readNotes(this.folder, 'unseen');
    const tools = readNotes(this.folder, 'tool').join(', ');
    const general = unseen.map((text): Note => ({ code: 'process-unseen', text }));
    if (tools)
      general.push({ code: 'tools-untraced', text: `The Wasm of the command's own tools was left alone: ${tools}.` });
    const realms = this.#keys().map((key, index): Realm => {
      const saved = this.#saved(key);
      const { realm } = saved;
      const cutShort = cutShortNote(saved, running.includes(saved.pid), hasEnded);
      if (cutShort) unseen.push(cutShort);
      const own = cutShort ? [{ code: 'cut-short', text: cutShort }] : [];
      return { ...realm, ...withNotes(realm, ...own, ...(index === 0 ? general : [])) };
    });
    if (realms.length === 0) return { trace: traceOf([]), unseen: general.map(({ text }) => text) };
    return { trace: traceOf(realms), unseen };
  }

  #keys(): string[] {
    return readdirSync(join(this.folder, 'realms'))
      .flatMap((name) => (name.endsWith('.realm') ? name.slice(0, -'.realm'.length) : []))
      .sort();
  }

  #path(name: string): string {
    return join(this.folder, 'realms', name);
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

function cutShortNote(
  { realm, final, awaitsScan }: SavedRealm,
  isRunning: boolean,
  hasEnded: boolean,
): string | undefined {
  if (isRunning && !hasEnded) return undefined;
  const name = fileName(realm.name) || 'A thread';
  if (final)
    return awaitsScan ? `${name} was killed during its scan, so its suspects rest on growth alone.` : undefined;
  const fate = isRunning ? 'was still running when the command ended' : 'ended without warning';
  return `${name} ${fate}. Its figures are those at ${formatDuration(realm.time)}.`;
}
