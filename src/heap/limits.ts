import type { Note } from '../trace/trace.ts';

/** What one realm's ledger holds at most. Reaching a limit adds a note to the trace. */
export const LEDGER_LIMITS = {
  blocks: 2 ** 25,
  sites: 250_000,
  frames: 500_000,
  stacks: 4_000_000,
  heaps: 50_000,
  modules: 10_000,
  violations: 10_000,
  growths: 10_000,
  marks: 10_000,
  inputs: 20_000,
  audits: 50_000,
  wrappers: 50_000,
  notes: 100,
  /** Characters of a label, a mark's name or a function's name. */
  name: 1000,
  /** Characters of a URL. A `data:` URL can hold a whole script. */
  url: 4000,
} as const;

export function clipped(text: string, limit: number = LEDGER_LIMITS.name): string {
  // A plain slice would keep the whole text alive.
  return text.length > limit ? [...text.slice(0, limit - 1), '…'].join('') : text;
}

export function limitNote(what: keyof typeof LEDGER_LIMITS, consequence: string): Note {
  const text = `The limit of ${LEDGER_LIMITS[what].toLocaleString('en')} ${what} was reached: ${consequence}.`;
  return { code: `limit-${what}`, text };
}
