import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import type { FrameId, StackId } from '../../trace/trace.ts';
import type { KnownModule } from '../modules/known-module.ts';
import { CallBases } from './call-bases.ts';
import { type ImportCallExports, ImportCallers } from './import-callers.ts';
import { type Callee, holdStack } from './raw-stack.ts';
import type { StackCost } from './stack-cost.ts';
import { type Capture, MOST_CALLERS, type StackTaker } from './stack-taker.ts';

const MOST_CONTEXTS = 2 ** 20;

/**
 * One instance's stacks by call context (see wasm/rewrite/call-context.ts). A stack is the path of Wasm frames since
 * JavaScript called in, on top of a base. The base takes one real stack per call, and a path one per base, once.
 */
export class StackCache {
  private readonly taker: StackTaker;
  private readonly module: KnownModule;
  private readonly cost: StackCost;
  private readonly bases: CallBases;
  private readonly importCallers: ImportCallers | undefined;
  /** Follows the last stack, so that one with many calls through JavaScript is not walked twice. */
  private outerLimit = MOST_CALLERS;
  private stacks = new TripleMap();

  constructor(taker: StackTaker, module: KnownModule, cost: StackCost, importCalls: ImportCallExports | undefined) {
    this.taker = taker;
    this.module = module;
    this.cost = cost;
    this.bases = new CallBases(taker);
    this.importCallers = importCalls && new ImportCallers(taker, module, this.bases, importCalls);
  }

  /** Call it straight from the hook: the engine walks our own frames too, at a microsecond each. */
  get(above: Callee, pathLow: number, pathHigh: number, call: number, depth: number): StackId {
    const { taker, module, importCallers } = this;
    if (call === 0) return taker.take(above, module);
    let known = this.find(pathLow, pathHigh, call);
    if (known !== ABSENT) return known;
    const expected = importCallers?.expect(call);
    if (expected && importCallers?.supplyBase(call, expected)) known = this.find(pathLow, pathHigh, call);
    if (known !== ABSENT) return known;

    const began = this.cost.start();
    const limit = depth + (expected?.path.frameCount ?? this.outerLimit);
    const start = taker.read(holdStack(above, limit), limit, module, depth);
    let capture = expected && importCallers?.complete(start, expected);
    if (!capture) {
      capture = start.isWhole ? start : taker.capture(above, module, depth);
      importCallers?.learn(capture.outer);
      this.outerLimit = MOST_CALLERS + 2 * capture.outer.findLastIndex(taker.isWasm) + 2;
    }
    this.cost.end(began);
    return this.add(capture, pathLow, pathHigh, call, depth);
  }

  private find(pathLow: number, pathHigh: number, call: number): StackId {
    const { bases } = this;
    return bases.has(call) ? this.stacks.get(pathLow, pathHigh, bases.stackOf(call)) : ABSENT;
  }

  private add(capture: Capture, pathLow: number, pathHigh: number, call: number, depth: number): StackId {
    const { taker, module, bases } = this;
    // Once JSPI resumes a call, its callers are no longer on the stack.
    const outer: FrameId[] = bases.has(call) ? bases.framesOf(call) : capture.outer;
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
    bases.set(call, outer, base);
    return stack;
  }
}
