import type { StackTable } from '../../heap/stack-table.ts';
import type { ParsedFrame } from '../../symbols/parse-stack.ts';
import type { Frame, FrameId, StackId } from '../../trace/trace.ts';
import type { KnownModule } from '../modules/known-module.ts';
import { FrameReader } from './frame-reader.ts';
import {
  type Callee,
  type HeldStack,
  holdStack,
  isParsed,
  type RawStack,
  readStack,
  takeRawStack,
} from './raw-stack.ts';
import { FRAMES_LEFT_OUT, shortenStack } from './shorten-stack.ts';

/** A stack ends after this many JavaScript frames in a row. */
export const MAX_CALLERS = 64;

export interface Capture {
  raw: RawStack;
  depth: number;
  outer: FrameId[];
  /** False if the limit cut it short. */
  isWhole: boolean;
}

/** Takes real stacks. Each costs microseconds, which is why `ContextStacks` and sampling exist. */
export class StackTaker {
  private readonly table: StackTable;
  private readonly reader: FrameReader;

  constructor(table: StackTable, guessModule: (url: string) => KnownModule | undefined) {
    this.table = table;
    this.reader = new FrameReader(table, guessModule);
  }

  /** With `module`, the stack starts at the innermost Wasm frame, which is known to be that module's. */
  take(above: Callee, module?: KnownModule): StackId {
    return this.stackOf(this.framesOf(this.capture(above, module, 0), module));
  }

  /**
   * Defers reading a stack that will probably never be needed. It must be read or dropped before the current job ends.
   */
  readLater(held: HeldStack, module: KnownModule): () => StackId {
    return () =>
      this.stackOf(this.framesOf({ raw: readStack(held), depth: Number.POSITIVE_INFINITY, outer: [] }, module));
  }

  capture(above: Callee, module: KnownModule | undefined, depth: number): Capture {
    // The cost follows the limit, so a deep JavaScript stack must not be walked whole.
    for (let limit = depth + MAX_CALLERS; ; limit *= 4) {
      const capture = this.read(holdStack(above, limit), limit, module, depth);
      if (capture.isWhole) return capture;
    }
  }

  /** Reads only the frames beyond the innermost `depth`, which a cache may know already. */
  read(held: HeldStack, limit: number, module: KnownModule | undefined, depth: number): Capture {
    const raw = readStack(held);
    const isCut = raw.length === limit;
    // An engine that cannot skip our own frames has them on top.
    while (depth > 0 && raw.length > 0 && isParsed(raw[0]) && !raw[0].wasm) raw.shift();
    if (module) this.reader.learnUrl(raw, module);
    const outer: FrameId[] = [];
    let callers = 0;
    for (let i = depth; i < raw.length && callers < MAX_CALLERS; i++) {
      const frame = this.reader.read(raw[i]);
      outer.push(frame);
      callers = this.isWasm(frame) ? 0 : callers + 1;
    }
    return { raw, depth, outer, isWhole: callers === MAX_CALLERS || !isCut };
  }

  /** Innermost first. */
  framesOf({ raw, depth, outer }: Omit<Capture, 'isWhole'>, module?: KnownModule): FrameId[] {
    const frames = [...raw.slice(0, depth).map((frame) => this.reader.read(frame)), ...outer];
    return module ? frames.slice(Math.max(frames.findIndex(this.isWasm), 0)) : frames;
  }

  /** Call it from a hook of the module's, so that its frames are recognised wherever they stand in later stacks. */
  learnUrl(hook: Callee, module: KnownModule): void {
    this.reader.learnUrl(takeRawStack(hook, 1), module);
  }

  /** Maps the frames of one of the app's errors to their positions in the original file. */
  locate(frames: ParsedFrame[]): Frame[] {
    return frames.map((frame, index) => this.reader.locate(frame, index > 0));
  }

  stackOf(frames: FrameId[]): StackId {
    return this.table.stackId(shortenStack(frames, this.isWasm, this.gap));
  }

  /** How many frames, from the innermost on, are this module's. */
  depthIn(frames: FrameId[], module: KnownModule): number {
    const outside = frames.findIndex((frame) => this.table.frames[frame].wasm?.module !== module.id);
    return outside < 0 ? frames.length : outside;
  }

  /** Whether the engine cut the stack short while it was still in this module. */
  isCutWithin(frames: FrameId[], module: KnownModule): boolean {
    return this.table.frames[frames[this.depthIn(frames, module)]]?.function === FRAMES_LEFT_OUT;
  }

  receiverOf(frame: FrameId): string | undefined {
    return this.reader.receivers.get(frame);
  }

  offsetOf(frame: FrameId): number | undefined {
    return this.table.frames[frame].wasm?.offset;
  }

  /** The first frames of a stack. */
  innermost(stack: StackId, count: number): FrameId[] {
    const { frame, parent } = this.table;
    const frames: FrameId[] = [];
    for (let id = stack; frames.length < count; id = parent[id]) frames.push(frame[id]);
    return frames;
  }

  frameOf(name: string): FrameId {
    return this.table.frameId({ function: name });
  }

  readonly isWasm = (frame: FrameId): boolean => this.table.frames[frame].wasm !== undefined;
  private readonly gap = (): FrameId => this.frameOf(FRAMES_LEFT_OUT);
}
