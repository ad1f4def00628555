import { ABSENT, TripleMap } from '../../heap/triple-map.ts';
import type { FrameId, StackId } from '../../trace/trace.ts';
import type { ImportCall } from '../../wasm/rewrite/import-calls.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { CallBases } from './call-bases.ts';
import type { Capture, StackTaker } from './stack-taker.ts';

const MAX_PATHS = 2 ** 16;

export interface ImportCallExports {
  read(): ImportCall;
  reset(): void;
}

/** The Wasm frames that led to a call of an import, innermost first. */
interface Path {
  frames: FrameId[];
  /** How many frames lie between a re-entry into Wasm and the first of these. */
  frameCount: number;
  /** The JavaScript frames on top of them, where the import always calls back from the same place. */
  glue?: FrameId[];
  /** The latest whole stack through `glue`, and the base that it stands on. */
  whole?: { baseStack: StackId; frames: FrameId[]; stack: StackId };
}

export interface Expected {
  path: Path;
  /** The base of the call from JavaScript that has called the import. */
  base: FrameId[];
  baseStack: StackId;
  isFixed: boolean;
}

/**
 * Remembers the frames below a running import, so that a re-entry need not walk them. See wasm/rewrite/import-calls.ts.
 */
export class ImportCallers {
  private readonly ids = new TripleMap();
  private readonly paths: Path[] = [];

  constructor(
    private readonly taker: StackTaker,
    private readonly module: KnownModule,
    private readonly bases: CallBases,
    private readonly exports: ImportCallExports,
  ) {}

  expect(call: number): Expected | undefined {
    const { bases } = this;
    const [offset, low, high, outerCall, , fixedCall] = this.exports.read();
    const id = offset === 0 || !bases.has(outerCall) ? ABSENT : this.ids.get(low, high, offset);
    if (id === ABSENT) return undefined;
    const [base, baseStack] = [bases.framesOf(outerCall), bases.stackOf(outerCall)];
    return { path: this.paths[id], base, baseStack, isFixed: call === fixedCall };
  }

  /** Gives the call its base with no real stack, if that can be done. */
  supplyBase(call: number, { path, base, baseStack, isFixed }: Expected): boolean {
    if (!isFixed || !path.glue) return false;
    if (path.whole?.baseStack !== baseStack) {
      const frames = path.glue.concat(path.frames, base);
      path.whole = { baseStack, frames, stack: this.taker.stackOf(frames) };
    }
    this.bases.set(call, path.whole.frames, path.whole.stack);
    return true;
  }

  /** The whole capture, if the first Wasm frame beyond its JavaScript is the expected one. */
  complete(start: Capture, { path, base, isFixed }: Expected): Capture | undefined {
    const at = start.outer.findIndex(this.taker.isWasm);
    if (at < 1 || start.outer[at] !== path.frames[0]) return undefined;
    const glue = start.outer.slice(0, at);
    if (isFixed) path.glue = glue;
    return { ...start, outer: glue.concat(path.frames, base), isWhole: true };
  }

  /** Learns the import call's path from `outer`, the frames of a real stack that lie beyond the current call. */
  learn(outer: FrameId[]): void {
    const { taker, module, bases } = this;
    const at = outer.findIndex(taker.isWasm);
    if (at < 0) {
      // Any call that is still counted was abandoned.
      this.exports.reset();
      return;
    }
    const [offset, low, high, call, depth] = this.exports.read();
    const frames = outer.slice(at, at + depth);
    if (offset === 0 || taker.offsetOf(outer[at]) !== offset || taker.depthIn(frames, module) < depth) return;
    if (!bases.has(call)) bases.set(call, outer.slice(at + depth));
    const known = this.ids.get(low, high, offset);
    if (known >= 0) this.paths[known].frameCount = Math.max(this.paths[known].frameCount, at + 1);
    else if (this.paths.length < MAX_PATHS)
      this.ids.set(low, high, offset, this.paths.push({ frames, frameCount: at + 1 }) - 1);
  }
}
