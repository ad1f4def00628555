import type { Note } from '../trace/trace.ts';
import { type Frame, type FrameId, NO_STACK, type StackId } from '../trace/trace.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import { ABSENT, TripleMap } from './triple-map.ts';

const OVERFLOW_FRAME: Frame = { function: '(too many frames)' };

/** Frames, and stacks as a prefix tree over them, so that a block holds its stack as one integer. */
export class StackTable {
  readonly frames: Frame[] = [];
  readonly frame: FrameId[] = [];
  readonly parent: StackId[] = [];
  /** V8's hash of each script in Node, which tells whether it ran as its file has it. */
  readonly scriptHashes = new Map<string, string>();
  private readonly frameIds = new Map<string, FrameId>();
  private readonly stackIds = new TripleMap();
  private readonly note: (note: Note) => void;

  constructor(note: (note: Note) => void) {
    this.note = note;
  }

  frameId(frame: Frame): FrameId {
    const { wasm, file } = frame;
    const position = wasm ? `${wasm.module}@${wasm.functionIndex}+${wasm.offset}` : `${frame.line}:${frame.column}`;
    const key = `${position} ${frame.function} ${file}`;
    const known = this.frameIds.get(key);
    if (known !== undefined) return known;
    if (this.frames.length >= LEDGER_LIMITS.frames - 1 && frame !== OVERFLOW_FRAME) {
      this.note(limitNote('frames', 'new frames have no name'));
      return this.frameId(OVERFLOW_FRAME);
    }
    const kept = { ...frame, function: clipped(frame.function) };
    if (file !== undefined) kept.file = clipped(file, LEDGER_LIMITS.url);
    this.frameIds.set(key, this.frames.length);
    return this.frames.push(kept) - 1;
  }

  noteScript(url: string, site: Partial<Pick<NodeJS.CallSite, 'getScriptHash'>>): void {
    const hash = typeof process === 'object' && !/^(node|wasm):/.test(url) && site.getScriptHash?.();
    if (hash) this.scriptHashes.set(url, hash);
  }

  /** The stack of these frames, given innermost first. */
  stackId(frames: readonly FrameId[]): StackId {
    let stack = NO_STACK;
    for (let i = frames.length - 1; i >= 0; i--) {
      stack = this.childOf(stack, frames[i]);
      if (stack === NO_STACK) break;
    }
    return stack;
  }

  /** `NO_STACK` past the limit. */
  childOf(parent: StackId, frame: FrameId): StackId {
    const known = this.stackIds.get(parent, frame, 0);
    if (known !== ABSENT) return known;
    if (this.frame.length >= LEDGER_LIMITS.stacks) {
      this.note(limitNote('stacks', 'new call paths have no stack'));
      return NO_STACK;
    }
    const child = this.frame.push(frame) - 1;
    this.parent.push(parent);
    this.stackIds.set(parent, frame, 0, child);
    return child;
  }

  /** Innermost first. */
  framesOf(stack: StackId): Frame[] {
    const frames: Frame[] = [];
    for (let id = stack; id !== NO_STACK; id = this.parent[id]) frames.push(this.frames[this.frame[id]]);
    return frames;
  }
}

/** The stack without the Wasm frames on top. */
export function callerOf({ frames, frame, parent }: StackTable, stack: StackId): StackId {
  let caller = stack;
  while (caller !== NO_STACK && frames[frame[caller]].wasm) caller = parent[caller];
  return caller;
}
