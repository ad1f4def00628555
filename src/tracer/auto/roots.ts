import type { StackTable } from '../../heap/stack-table.ts';
import { ABSENT } from '../../heap/triple-map.ts';
import type { FrameId, ModuleId, StackId } from '../../trace/trace.ts';
import { importSpanKey, SIZE_CLASSES } from '../../wasm/logger/layout.ts';
import type { SiteCache } from '../log/site-cache.ts';
import type { HookEvent } from '../stacks/event-stacks.ts';

/** An import span's root is worth a real stack once this many of its allocations have reached JavaScript. */
const LONG_IMPORT_SPAN = 3;

/** What a root adds to an unknown base. `ABSENT` adds nothing. */
export function rootKey(root: StackId): number {
  return (root - ABSENT) * SIZE_CLASSES;
}

/** Tracks the root of an instance's current import span: the app's stack below it. See wasm/rewrite/import-spans.ts. */
export class Roots {
  /** The root's frames, where it is known. */
  frames: FrameId[] = [];
  private importSpan = 0;
  private visits = 0;
  private root: StackId = ABSENT;

  constructor(
    private readonly table: StackTable,
    private readonly siteCache: SiteCache,
    private readonly module: ModuleId,
    private readonly endImportSpan: (() => void) | undefined,
  ) {}

  /** The root of the event's import span, or `ABSENT` if it is not known. */
  of({ importSpan, source }: HookEvent): StackId {
    if (importSpan !== this.importSpan) this.forget(importSpan, source);
    return this.root;
  }

  isWorthLearning({ importSpan }: HookEvent): boolean {
    return importSpan !== 0 && ++this.visits >= LONG_IMPORT_SPAN;
  }

  /** Finds the root in `outer`, the frames of a real stack that lie beyond the event's call path. */
  learn({ importSpan, source }: HookEvent, outer: FrameId[]): void {
    if (importSpan === 0) return;
    const { frames } = this.table;
    this.forget(importSpan, source);
    this.visits = Number.NEGATIVE_INFINITY;
    const end = outer.findLastIndex((frame) => frames[frame].wasm?.module === this.module) + 1;
    if (end === 0) this.endImportSpan?.();
    // Trampolines are all in the glue. A second script in between may be the app's, and its line is the one to name.
    const scripts = new Set(outer.slice(0, end).flatMap((id) => (!frames[id].wasm && frames[id].file) || []));
    if (end === 0 || scripts.size > 1) return;
    this.frames = outer.slice(end);
    this.root = this.table.stackId(this.frames);
    this.siteCache.setRoot(importSpanKey(importSpan, source), rootKey(this.root));
  }

  private forget(importSpan: number, source: number): void {
    if (this.root !== ABSENT) this.siteCache.setRoot(importSpanKey(this.importSpan, source), 0);
    this.importSpan = importSpan;
    this.visits = 0;
    this.root = ABSENT;
  }
}
