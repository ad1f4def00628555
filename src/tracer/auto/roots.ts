import type { StackTable } from '../../heap/stack-table.ts';
import { ABSENT } from '../../heap/triple-map.ts';
import type { FrameId, ModuleId, StackId } from '../../trace/trace.ts';
import { excursionKey, SIZE_CLASSES } from '../../wasm/recorder/layout.ts';
import type { Answers } from '../log/answers.ts';
import type { HookEvent } from '../stacks/event-stacks.ts';

/** Allocations that reach JavaScript in one excursion before its root is worth a real stack. */
const LONG_EXCURSION = 3;

/** What a root adds to an unknown base. `ABSENT` adds nothing. */
export function rootKey(root: StackId): number {
  return (root - ABSENT) * SIZE_CLASSES;
}

/** The line of the app that an instance's current excursion stands on. See wasm/rewrite/excursions.ts. */
export class Roots {
  /** Of the root, where it is known. */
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

  /** `ABSENT` where it is not known. */
  of({ excursion, source }: HookEvent): StackId {
    if (excursion !== this.excursion) this.forget(excursion, source);
    return this.root;
  }

  isWorthLearning({ excursion }: HookEvent): boolean {
    return excursion !== 0 && ++this.visits >= LONG_EXCURSION;
  }

  /** Takes all that lies beyond the event's call. */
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
