import type { Span } from '../../wasm/read-module.ts';
import { byStart, spanAt } from '../sorted.ts';
import { Attribute, Tag } from './constants.ts';
import { rangesOf } from './ranges.ts';
import type { Entry, Unit } from './unit.ts';

/** One stretch of code that belongs to a function, or to a call that was inlined. */
export interface Scope extends Span {
  /** The offset of its entry. */
  entry: number;
  /** Where an inlined call stands in its caller. */
  call: { file?: number; line?: number; column?: number };
  /** The calls inlined directly into it, in order. */
  inlined: Scope[];
}

/** Past this, deeper inlined calls are left out. */
const MAX_INLINE_DEPTH = 256;

/** The functions of a unit that have code, in order. */
export function readScopes(unit: Unit): Scope[] {
  const functions: Scope[] = [];
  const lists = [functions];
  // For each entry that is open, the list that takes inlined calls. None outside live code.
  const open: (Scope[] | undefined)[] = [];
  for (const reader = unit.sections.at('info', unit.root.offset); reader.position < unit.end; ) {
    const entry = unit.readEntry(reader);
    if (!entry) {
      open.pop();
      continue;
    }
    let inlined = open.at(-1);
    if (entry.tag === Tag.subprogram || entry.tag === Tag.inlinedSubroutine) {
      inlined = addScopes(entry.tag === Tag.subprogram ? functions : inlined, unit, entry);
      if (inlined) lists.push(inlined);
    }
    if (entry.hasChildren) open.push(inlined);
  }
  for (const list of lists) list.sort(byStart);
  return functions;
}

/** Returns the list for the calls inlined into this entry, if it has code. */
function addScopes(list: Scope[] | undefined, unit: Unit, entry: Entry): Scope[] | undefined {
  const ranges = list ? rangesOf(unit, entry) : [];
  if (ranges.length === 0) return undefined;
  const numberOf = (attribute: number): number | undefined => entry.attributes.get(attribute)?.raw;
  const call = {
    file: numberOf(Attribute.callFile),
    line: numberOf(Attribute.callLine),
    column: numberOf(Attribute.callColumn),
  };
  const inlined: Scope[] = [];
  for (const { start, end } of ranges) list?.push({ start, end, entry: entry.offset, call, inlined });
  return inlined;
}

/** The function at `address`, then the calls inlined there, outermost first. */
export function scopesAt(functions: Scope[], address: number): Scope[] {
  const chain: Scope[] = [];
  let scope = spanAt(functions, address);
  for (; scope && chain.length < MAX_INLINE_DEPTH; scope = spanAt(scope.inlined, address)) chain.push(scope);
  return chain;
}
