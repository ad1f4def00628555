// Blocks as the objects that the user made.

import { printable } from '../analysis/format.ts';
import { typeName } from '../analysis/type-name.ts';
import { formatFrame, formatLocation } from '../symbols/format-frame.ts';
import { ANONYMOUS, stackViewOf } from '../symbols/stack-view.ts';
import type { StackTables } from '../symbols/survey.ts';
import { NO_STACK, type StackId } from '../trace/trace.ts';

/** Objects of one type, whose first blocks share a site. */
export interface Objects {
  /** Empty where no class is known. */
  type: string;
  /** The method that frees one. */
  release?: string;
  stack: StackId;
  label: string | undefined;
  count: number;
}

/** `listed`: the app has let go, but the library still has the object in its owner's table. */
export type DroppedKind = 'lost' | 'leftover' | 'finalizer' | 'listed';

const MOST_TYPES = 4;
/** A line that calls the allocator makes blocks, and has no type to tell. */
const ALLOCATOR = /(^|[._])([cm]|re)?alloc(_zeroed)?$/;

/** Their class, or else what their line called. Empty if neither is known. */
export function typeOf({ type, stack }: Objects, realm: StackTables): string {
  const name = typeName(realm, stack, type) ?? '';
  return ALLOCATOR.test(name) ? '' : name;
}

/** The user's line in a stack, as `draw (app.js:3:9)`. */
export function lineOf(realm: StackTables, stack: StackId): string {
  const title = stack === NO_STACK ? undefined : stackViewOf(realm).title(stack);
  if (!title) return 'An unknown line';
  const short = { short: true };
  return printable((title.function === ANONYMOUS && formatLocation(title, short)) || formatFrame(title, short));
}

/** As in `3 Paint and 1 Shader`. */
export function countedObjects(groups: Pick<Objects, 'type' | 'count'>[]): string {
  const counts = new Map<string, number>();
  for (const { type, count } of groups) counts.set(type, (counts.get(type) ?? 0) + count);
  const parts = [...counts]
    .sort(([, a], [, b]) => b - a)
    .map(([type, count]) => `${Number(count.toFixed(2))} ${printable(type) || (count === 1 ? 'object' : 'objects')}`);
  return new Intl.ListFormat('en').format(parts.length > MOST_TYPES ? [...parts.slice(0, MOST_TYPES), 'more'] : parts);
}
