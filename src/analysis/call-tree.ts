import type { ShownFrame } from '../symbols/stack-view.ts';
import type { Realm, StackId } from '../trace/trace.ts';
import { isEstimate, type Measure } from './figures.ts';
import type { Selection } from './select.ts';
import { stackCache } from './stack-cache.ts';
import { NO_STACK_TITLE } from './titles.ts';

export type TreeDirection = 'top-down' | 'bottom-up';

/** One function, reached by one path from the root. */
export interface TreeNode {
  /** Stays the same while a live trace grows. */
  key: string;
  name: string;
  /** One of the calls that this function makes. */
  location?: ShownFrame;
  total: number;
  /** The part of `total` that this function allocated itself. */
  self: number;
  /** Whether `total`, and `self`, include an estimate. */
  estimated: boolean;
  selfEstimated: boolean;
  hasChildren: boolean;
  /** Largest first. Worked out on the first call, so a closed branch costs nothing. */
  children(): TreeNode[];
}

/** A function in a stack, whichever of its lines made the call. */
interface Step {
  key: string;
  frame?: ShownFrame;
}

interface Path {
  /** Innermost first. */
  steps: Step[];
  value: number;
  estimated: boolean;
}

const NO_STACK_STEPS: Step[] = [{ key: NO_STACK_TITLE }];

function stepsCache(isShown: (frame: ShownFrame) => boolean): (realm: Realm) => (stack: StackId) => Step[] {
  return stackCache((view) => {
    const byFrame = new WeakMap<ShownFrame, Step>();
    const byStack = new Map<StackId, Step[]>();
    const stepOf = (frame: ShownFrame): Step => {
      const step = byFrame.get(frame) ?? { key: JSON.stringify([frame.function, frame.file]), frame };
      byFrame.set(frame, step);
      return step;
    };
    return (stack) => {
      let steps = byStack.get(stack);
      if (!steps) {
        steps = view.frames(stack).filter(isShown).map(stepOf);
        byStack.set(stack, steps);
      }
      return steps.length > 0 ? steps : NO_STACK_STEPS;
    };
  });
}

const unfoldedSteps = stepsCache((frame) => !frame.folded);
const allSteps = stepsCache((frame) => frame.kind !== 'tracer');

/** The root of the tree. Top-down its children are the outermost callers, bottom-up the functions that allocate. */
export function callTree(
  selection: Selection,
  measure: Measure,
  direction: TreeDirection,
  allFrames = false,
): TreeNode {
  const paths = selection.realms.flatMap(({ realm, sites }) => {
    const stepsOf = (allFrames ? allSteps : unfoldedSteps)(realm);
    return sites
      .filter((row) => row[measure] > 0)
      .map((row) => ({ steps: stepsOf(row.site.stack), value: row[measure], estimated: isEstimate(row, measure) }));
  });
  return new Branch('', undefined, paths, 0, direction);
}

class Branch implements TreeNode {
  readonly name: string;
  total = 0;
  self = 0;
  estimated = false;
  selfEstimated = false;
  hasChildren = false;
  private branches?: Branch[];

  constructor(
    readonly key: string,
    readonly location: ShownFrame | undefined,
    private readonly paths: Path[],
    private readonly depth: number,
    private readonly direction: TreeDirection,
  ) {
    this.name = location?.function ?? (depth === 0 ? 'All' : NO_STACK_TITLE);
    for (const { steps, value, estimated } of paths) {
      this.total += value;
      this.estimated ||= estimated;
      if (steps.length > depth) this.hasChildren = true;
      if (depth !== (direction === 'top-down' ? steps.length : 1)) continue;
      this.self += value;
      this.selfEstimated ||= estimated;
    }
  }

  children(): TreeNode[] {
    this.branches ??= this.split();
    return this.branches;
  }

  private split(): Branch[] {
    const { depth, direction } = this;
    const parts = new Map<string, { frame?: ShownFrame; paths: Path[] }>();
    for (const path of this.paths) {
      if (path.steps.length <= depth) continue;
      const { key, frame } = path.steps[direction === 'top-down' ? path.steps.length - 1 - depth : depth];
      const part = parts.get(key);
      if (part) part.paths.push(path);
      else parts.set(key, { frame, paths: [path] });
    }
    return Array.from(
      parts,
      ([key, part]) => new Branch(this.key + key, part.frame, part.paths, depth + 1, direction),
    ).sort((a, b) => b.total - a.total);
  }
}
