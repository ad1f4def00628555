// What the command, the script's threads and the watchdog agree on.
import type { Realm } from '../../trace/trace.ts';
import type { Settings } from '../../tracer/settings.ts';

/** The environment variable that carries the `Session` to the script's main thread. */
export const SESSION_VARIABLE = 'WASM_MEMORY_SESSION';

export interface Session {
  settings: Partial<Settings>;
  /** Where each thread saves its realm. */
  folder: string;
}

export interface SavedRealm {
  realm: Realm;
  /** Whether it was saved because the thread was about to end. The others are checkpoints, in case of a crash. */
  final: boolean;
}

export function realmFile(threadId: number): string {
  return `${threadId}.realm`;
}

export function moduleFile(threadId: number, moduleId: number): string {
  return `${threadId}-${moduleId}.wasm`;
}

/** The signals that end a script without warning. The command writes a line to `SIGNAL_FD` for each that it gets. */
export const END_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
export type EndSignal = (typeof END_SIGNALS)[number];
export const SIGNAL_FD = 3;

export function isEndSignal(name: unknown): name is EndSignal {
  return END_SIGNALS.includes(name as EndSignal);
}

/** The watchdog calls the global with the registered symbol of this name. It returns false to be asked again. */
export const SAVE_GLOBAL = 'wasm-memory.save';
