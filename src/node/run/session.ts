// What `wasm-memory run` and the processes of its command agree on. They talk through a temporary folder:
//
//   realms/KEY.realm       the latest state of one realm, with KEY.code and KEY.MODULE.wasm for its lines
//   running/PID/           a process that takes requests: see mailbox.ts
//   notes/                 sentences on what was not traced

import type { Realm } from '../../trace/trace.ts';
import type { Settings } from '../../tracer/settings.ts';

/** The environment variable that carries the `Session` from process to process. */
export const SESSION_VARIABLE = 'WASM_MEMORY_SESSION';

export interface Session {
  settings: Partial<Settings>;
  scansAtEnd: boolean;
  /** A panel follows the checkpoints. */
  isLive: boolean;
  folder: string;
  preload: string;
  /** This process runs the script that `run` was given. It is the app, wherever its file lies. */
  isScript?: boolean;
  /** The folders of the packages that launched this process, such as a test runner. */
  tools?: string[];
  /** Whoever gets this signal passes it on to `run`. */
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
}

/** `unseen` is what might have leaked. `tool` is a package whose Wasm was left alone. */
export type NoteKind = 'unseen' | 'tool';

/** The signals that end a process without warning. */
export const END_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
export type EndSignal = (typeof END_SIGNALS)[number];

export function isEndSignal(name: unknown): name is EndSignal {
  return END_SIGNALS.includes(name as EndSignal);
}
