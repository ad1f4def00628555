import type { Violation, ViolationKind } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';

export interface ContentCheckOptions {
  /** `false` switches off the two checks that read the memory: `non-zeroed-alloc` and `non-copied-realloc`. */
  contentChecks?: boolean | { zeroed?: boolean; copied?: boolean };
}

export function isChecked(kind: ViolationKind, { contentChecks = true }: ContentCheckOptions): boolean {
  if (kind !== 'non-zeroed-alloc' && kind !== 'non-copied-realloc') return true;
  if (typeof contentChecks === 'boolean') return contentChecks;
  return contentChecks[kind === 'non-zeroed-alloc' ? 'zeroed' : 'copied'] ?? true;
}

/** The tracer reads blocks' contents for as long as anyone asks. Returns the way to stop asking. */
export function askForContentChecks(options: ContentCheckOptions): () => void {
  const { contentChecks } = sharedTracer();
  const [zeroed, copied] = [isChecked('non-zeroed-alloc', options), isChecked('non-copied-realloc', options)];
  const change = (step: 1 | -1): void => {
    if (zeroed) contentChecks.zeroed += step;
    if (copied) contentChecks.copied += step;
  };
  change(1);
  return () => change(-1);
}

/** Counts the repeats of a violation, instead of listing them. */
export class ViolationLog {
  readonly #byPlace = new Map<string, Violation>();

  add(violation: Violation): void {
    const { kind, stack, allocStack, freeStack, label } = violation;
    const key = [kind, stack, allocStack, freeStack, label].join();
    const earlier = this.#byPlace.get(key);
    if (earlier) earlier.count++;
    else this.#byPlace.set(key, { ...violation });
  }

  list(): Violation[] {
    return [...this.#byPlace.values()];
  }
}
