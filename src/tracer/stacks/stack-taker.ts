import type { StackTable } from '../../heap/stack-table.ts';
import { samplePeriod } from '../../trace/sampling.ts';
import type { Bytes, FrameId, StackId } from '../../trace/trace.ts';
import type { KnownModule } from '../modules/known-module.ts';
import { FrameReader } from './frame-reader.ts';
import { type Callee, takeRawStack } from './raw-stack.ts';
import { shortenStack } from './shorten-stack.ts';

const MOST_CALLERS = 64;

/** Takes real stacks. Each costs microseconds, which is why `StackCache` and sampling exist. */
export class StackTaker {
  private readonly table: StackTable;
  private readonly reader: FrameReader;
  /** Our own generator: drawing from `Math.random` would change what a seeded app draws. */
  private random = 0x2545f491;

  constructor(table: StackTable, guessModule: (url: string) => KnownModule | undefined) {
    this.table = table;
    this.reader = new FrameReader(table, guessModule);
  }

  /** With `module`, the stack starts at the innermost Wasm frame, which is known to be that module's. */
  take(above: Callee, module?: KnownModule): StackId {
    return this.stackOf(this.frames(above, module));
  }

  /** Innermost first, down to the end or to the first `MOST_CALLERS` JavaScript frames in a row. */
  frames(above: Callee, module?: KnownModule, depth = 0): FrameId[] {
    // The cost follows the limit, so a deep JavaScript stack must not be walked whole.
    for (let limit = depth + 2 * MOST_CALLERS; ; limit *= 8) {
      const frames = this.reader.read(takeRawStack(above, limit), module);
      const start = module ? Math.max(frames.findIndex(this.isWasm), 0) : 0;
      let end = start;
      for (let callers = 0; end < frames.length && callers < MOST_CALLERS; end++) {
        callers = this.isWasm(frames[end]) ? 0 : callers + 1;
      }
      if (end < frames.length || frames.length !== limit) return frames.slice(start, end);
    }
  }

  stackOf(frames: FrameId[]): StackId {
    return this.table.stackId(shortenStack(frames, this.isWasm, this.gap));
  }

  /** How many frames, from the innermost on, are this module's. */
  depthIn(frames: FrameId[], module: KnownModule): number {
    const outside = frames.findIndex((frame) => this.table.frames[frame].wasm?.module !== module.id);
    return outside < 0 ? frames.length : outside;
  }

  /** True once in `samplePeriod(size)` times. */
  shouldSample(size: Bytes): boolean {
    this.random ^= this.random << 13;
    this.random ^= this.random >>> 17;
    this.random ^= this.random << 5;
    return (this.random >>> 0) * samplePeriod(size) <= 2 ** 32;
  }

  private readonly isWasm = (frame: FrameId): boolean => this.table.frames[frame].wasm !== undefined;
  private readonly gap = (): FrameId => this.table.frameId({ function: '(frames left out)' });
}
