import type { Command } from '../../trace/messages.ts';
import type { Note } from '../../trace/trace.ts';
import type { Settings } from '../../tracer/settings.ts';

/** The key, for `Symbol.for`, of the global through which the fixture gives commands. */
export const AGENT_ENTRY = 'wasm-memory.agent';

/** False if the realm is another one by now, as in a frame that has navigated. */
export type AgentEntry = (realm: string, command: Command) => boolean;

export interface AgentOptions {
  settings: Partial<Settings>;
  /** The global function that takes reports: a realm's id, a space and the report. */
  binding: string;
  /** Set in a worker. */
  workerAddress?: string;
}

/** Playwright lets a new worker start without waiting for us, and on a busy machine it may get ahead. */
export const LATE_NOTE: Note = {
  code: 'late-worker',
  text: 'This worker started before the tracer. A module that it loaded at once is not traced.',
};
