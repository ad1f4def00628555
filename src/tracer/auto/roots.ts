import type { StackTable } from '../../heap/stack-table.ts';
import { ABSENT } from '../../heap/triple-map.ts';
import type { FrameId, ModuleId, StackId } from '../../trace/trace.ts';
import { excursionKey, SIZE_CLASSES } from '../../wasm/recorder/layout.ts';
import type { Answers } from '../log/answers.ts';
import type { HookEvent } from '../stacks/event-stacks.ts';

/** An import span's root is worth a real stack once this many of its allocations have reached JavaScript. */
const LONG_EXCURSION = 3;

/** What a root adds to an unknown base. `ABSENT` adds nothing. */
export function rootKey(root: StackId): number {
  return (root - ABSENT) * SIZE_CLASSES;
}

/** Tracks the root of an instance's current import span: the app's stack below it. See wasm/rewrite/import-spans.ts. */
export class Roots {
  /** The root's frames, where it is known. */
  frames: FrameId[] = [];
  private excursion = 0;
  private visits = 0;
  private root: StackId = ABSENT;

  constructor(
    private readonly table: StackTable,
    private readonly answers: Answers,
    private readonly module: ModuleId,
    private readonly endExcursion: (() => void) | undefined,
  ) {}

  /** The root of the event's import span, or `ABSENT` if it is not known. */
  of({ excursion, source }: HookEvent): StackId {
    if (excursion !== this.excursion) this.forget(excursion, source);
    return this.root;
  }

  isWorthLearning({ excursion }: HookEvent): boolean {
    return excursion !== 0 && ++this.visits >= LONG_EXCURSION;
  }

  /** Finds the root in `outer`, the frames of a real stack that lie beyond the event's call path. */
  learn({ excursion, source }: HookEvent, outer: FrameId[]): void {
    if (excursion === 0) return;
    const { frames } = this.table;
    this.forget(excursion, source);
    this.visits = Number.NEGATIVE_INFINITY;
    const end = outer.findLastIndex((frame) => frames[frame].wasm?.module === this.module) + 1;
    if (end === 0) this.endExcursion?.();
    // Trampolines are all in the glue. A second script in between may be the app's, and its line is the one to name.
    const scripts = new Set(outer.slice(0, end).flatMap((id) => (!frames[id].wasm && frames[id].file) || []));
    if (end === 0 || scripts.size > 1) return;
    this.frames = outer.slice(end);
    this.root = this.table.stackId(this.frames);
    this.answers.setRoot(excursionKey(excursion, source), rootKey(this.root));
  }

  private forget(excursion: number, source: number): void {
    if (this.root !== ABSENT) this.answers.setRoot(excursionKey(this.excursion, source), 0);
    this.excursion = excursion;
    this.visits = 0;
    this.root = ABSENT;
  }
}
