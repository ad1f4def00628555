// Turns the ledger's stack ids into names and lines, for everything that the package returns or prints.

import { printable } from '../analysis/format.ts';
import { framesOf } from '../analysis/titles.ts';
import { RanScripts } from '../node/ran-scripts.ts';
import { symbolicate } from '../node/symbolicate.ts';
import { formatFrame } from '../symbols/format-frame.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import type { StackTables } from '../symbols/survey.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';

export interface Frame {
  function: string;
  file?: string;
  line?: number;
  column?: number;
  /** The compiler merged this call into the next frame. */
  inlined: boolean;
}

export interface SiteStack {
  label?: string;
  /** Innermost first. */
  frames: Frame[];
  /** The same frames as text, one a line. */
  stack: string;
}

/** For Wasm and for JavaScript each, so that a deep Wasm stack never pushes its caller out of a report. */
const BRIEF_FRAMES = 5;

/** Copies, because resolving writes to them and the ledger's own rows may be on their way to a panel. */
const copies: Pick<Realm, 'frames' | 'modules'> = { frames: [], modules: [] };
let resolved: StackTables | undefined;
const texts = new Map<StackId, string>();
let ranScripts: RanScripts | undefined;

/** Gives names and lines to a copy of this realm's frames. */
export function resolveFrames(realm: StackTables): void {
  const tracer = sharedTracer();
  ranScripts ??= new RanScripts(tracer.ledger.stacks.scriptHashes);
  ranScripts.update(realm.frames, true);
  symbolicate(realm, (id) => tracer.debugBytes(id), ranScripts.codes);
}

/** The stacks of this realm so far, with names and lines. */
export function ownRealm(): StackTables {
  const { stacks, modules, info } = sharedTracer().ledger;
  if (!resolved || copies.frames.length < stacks.frames.length) {
    for (const frame of stacks.frames.slice(copies.frames.length)) copies.frames.push({ ...frame });
    for (const module of modules.rows.slice(copies.modules.length)) copies.modules.push({ ...module });
    const realm = { ...copies, stacks, id: info.id };
    resolveFrames(realm);
    // Views are shared by the array of frames, and an older one has seen fewer stacks.
    resolved = { ...realm, frames: [...realm.frames] };
  }
  return resolved;
}

export function namedFrames(stack: StackId, realm = ownRealm()): Frame[] {
  return framesOf(realm, stack).map(({ function: name, file, line, column, inlined }) => {
    return { function: name, file, line, column, inlined };
  });
}

export function stackText(stack: StackId): string {
  const text = texts.get(stack) ?? linesOf(framesOf(ownRealm(), stack));
  texts.set(stack, text);
  return text;
}

/** For a report: the user's own frames, after the function that they called. */
export function briefStack(stack: StackId, realm = ownRealm()): string {
  const frames = framesOf(realm, stack);
  const first = frames.findIndex(({ folded }) => !folded);
  const room = { wasm: BRIEF_FRAMES, script: BRIEF_FRAMES };
  const shown = frames
    .filter(({ folded }, index) => !folded || index === first - 1)
    .filter(({ frame }) => room[realm.frames[frame].wasm ? 'wasm' : 'script']-- > 0);
  return linesOf(shown) || '    (no stack was taken)';
}

export function siteStack({ stack, label }: { stack: StackId; label?: string }, realm?: StackTables): SiteStack {
  const text = realm ? linesOf(framesOf(realm, stack)) : stackText(stack);
  return { ...(label === undefined ? {} : { label }), frames: namedFrames(stack, realm), stack: text };
}

function linesOf(frames: ShownFrame[]): string {
  return frames.map((frame) => `    at ${printable(formatFrame(frame))}`).join('\n');
}
