// What `wasm-memory run` and the processes of its command agree on. They talk through a temporary folder:
//
//   realms/KEY.realm       the latest state of one realm, with KEY.code and KEY.MODULE.wasm for its lines
//   realms/KEY.CODE.failed an empty file that says why the latest state could not be written, such as ENOSPC
//   running/PID/           a process that takes requests: see mailbox.ts
//   notes/                 sentences on what was not traced
//
// docs/inside-run.md has a picture of the processes.

import type { Realm } from '../../trace/trace.ts';
import type { Settings } from '../../tracer/settings.ts';

export const IS_WINDOWS = process.platform === 'win32';

/** The environment variable that carries the `Session` from process to process. */
export const SESSION_VARIABLE = 'WASM_MEMORY_SESSION';

export interface Session {
  settings: Partial<Settings>;
  scansAtEnd: boolean;
  /** A panel follows the checkpoints. */
  isLive: boolean;
  folder: string;
  /** Takes the place of `realms/` for a thread that cannot write there, as when the temporary folder is full. */
  spareFolder: string;
  preload: string;
  /** For rewritten modules. */
  cacheFolder?: string;
  /** On Windows, the process whose end kills this one. */
  endsWith?: number;
  /** This process runs the script that `run` was given. It is the app, wherever its file lies. */
  isScript?: boolean;
  /** The folders of the packages whose commands launched this process, such as a test runner. */
  commands?: string[];
  /** The folders of the packages that those processes preloaded, such as a TypeScript loader. */
  loaders?: string[];
  /** Whoever gets this signal passes it on to `run`. On Windows, the console sends it to everyone. */
  saveSignal?: { name: NodeJS.Signals; pid: number };
}

export const SUBFOLDERS = ['realms', 'running', 'notes'] as const;

export interface SavedRealm {
  realm: Realm;
  pid: number;
  /** Whether it was saved because the thread was about to end. The others are checkpoints, in case of a crash. */
  final: boolean;
  /** A scan was about to start, after which it would have been saved again. */
  awaitsScan: boolean;
  /** The packages whose Wasm it traced only in case the app has none: see inside/tools.ts. */
  tools?: string[];
  /** It has no Wasm but theirs. */
  hasOnlyTools?: boolean;
}

/** `unseen` is what might have leaked. `tool` is a package whose Wasm was left alone. `app` says that the app has Wasm. */
export type NoteKind = 'unseen' | 'tool' | 'app';

/** The signals that end a process without warning. */
export const END_SIGNALS = ['SIGINT', IS_WINDOWS ? 'SIGBREAK' : 'SIGTERM', 'SIGHUP'] as const;
export type EndSignal = (typeof END_SIGNALS)[number];

export function isEndSignal(name: unknown): name is EndSignal {
  return END_SIGNALS.includes(name as EndSignal);
}
