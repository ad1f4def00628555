import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import type { StackId } from '../../trace/trace.ts';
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
    const capture = taker.capture(above, module, depth);
    const base = taker.stackOf(capture.outer);
    let stack = this.stacks.get(pathLow, pathHigh, base);
    if (stack === ABSENT) {
      const frames = taker.framesOf(capture, module);
      stack = taker.stackOf(frames);
      // Too few frames of our own means that the path passed through foreign code, which the hash knows nothing of.
      if (taker.depthIn(frames, module) < depth) return stack;
      if (this.stacks.size >= MOST_CONTEXTS) this.stacks = new TripleMap();
      this.stacks.set(pathLow, pathHigh, base, stack);
    }
    this.calls[call & (OPEN_CALLS - 1)] = call;
    this.bases[call & (OPEN_CALLS - 1)] = base;
    return stack;
  }
}
