import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import type { FrameId, StackId } from '../../trace/trace.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { Callee } from './raw-stack.ts';
import type { StackTaker } from './stack-taker.ts';

/** Calls that are under way at once, through callbacks. One that is pushed out only costs another real stack. */
const OPEN_CALLS = 64;
const MOST_CONTEXTS = 2 ** 20;

/**
 * One instance's stacks by call context (see wasm/rewrite/call-context.ts). A stack is the path of Wasm frames since
 * JavaScript called in, on top of a base. The base takes one real stack per call, and a path one per base, once.
 */
export class StackCache {
  private readonly taker: StackTaker;
  private readonly module: KnownModule;
  private readonly calls = new Int32Array(OPEN_CALLS);
  private readonly bases = new Int32Array(OPEN_CALLS);
  private readonly baseFrames: FrameId[][] = [];
  private stacks = new TripleMap();

  constructor(taker: StackTaker, module: KnownModule) {
    this.taker = taker;
    this.module = module;
  }

  get(above: Callee, pathLow: number, pathHigh: number, call: number, depth: number): StackId {
    const slot = call & (OPEN_CALLS - 1);
    if (call !== 0 && this.calls[slot] === call) {
      const known = this.stacks.get(pathLow, pathHigh, this.bases[slot]);
      if (known !== ABSENT) return known;
    }
    return this.take(above, pathLow, pathHigh, call, depth);
  }

  private take(above: Callee, pathLow: number, pathHigh: number, call: number, depth: number): StackId {
    const { taker, module } = this;
    if (call === 0) return taker.take(above, module);
    const slot = call & (OPEN_CALLS - 1);
    const capture = taker.capture(above, module, depth);
    // Once JSPI resumes a call, its callers are no longer on the stack.
    const outer = this.calls[slot] === call ? this.baseFrames[slot] : capture.outer;
    const base = taker.stackOf(outer);
    let stack = this.stacks.get(pathLow, pathHigh, base);
    if (stack === ABSENT) {
      const frames = taker.framesOf(capture, module);
      // Too few frames of our own means that the path passed through foreign code, which the hash knows nothing of.
      if (taker.depthIn(frames, module) < depth) return taker.stackOf(frames);
      stack = taker.stackOf([...frames.slice(0, depth), ...outer]);
      if (this.stacks.size >= MOST_CONTEXTS) this.stacks = new TripleMap();
      this.stacks.set(pathLow, pathHigh, base, stack);
    }
    this.calls[slot] = call;
    this.bases[slot] = base;
    this.baseFrames[slot] = outer;
    return stack;
  }
}
