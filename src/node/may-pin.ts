// A program that has freed all of its blocks needs no heap snapshot, unless a module has JavaScript piled up in one of
// the places of scan/pins/containers.ts. A look at the live objects tells that in a fraction of a snapshot's time.

import type { Scanned } from '../scan/find-objects.ts';
import { MIN_REPEATS } from '../trace/trace.ts';
import { canInspect } from './inspector.ts';
import { liveObjects } from './live-objects.ts';

/** Where the lists of handles have `true`. */
const RESERVED_PLACES = [6, 34, 130, 1026];
const [FILE_TYPE, REGULAR_FILE] = [0xf000, 0x8000];

export function mayPinJavaScript({ ledger, slots }: Scanned): boolean {
  if ([...slots.tables].some(({ size }) => size >= MIN_REPEATS)) return true;
  const hasRepeats = ledger.sites.rows.some(({ callCount }) => callCount >= MIN_REPEATS);
  if (!hasRepeats || !ledger.modules.rows.some((module) => module.callsJavaScript)) return false;
  if (!canInspect()) return true;
  const { isMap, isProxy } = process.getBuiltinModule('node:util').types;
  const isObject = (value: unknown): value is object => Object(value) === value && !isProxy(value);
  const own = (object: unknown, key: PropertyKey): unknown =>
    isObject(object) ? Object.getOwnPropertyDescriptor(object, key)?.value : undefined;
  const isPile = (length: number, itemAt: (index: number) => unknown): boolean =>
    Array.from({ length }, (_, index) => itemAt(index)).filter(
      (item) => Object(item) === item || typeof item === 'string',
    ).length >= MIN_REPEATS;
  let fileCount = 0;
  return liveObjects().some((object) => {
    if (!isObject(object)) return false;
    if (Array.isArray(object)) {
      if (RESERVED_PLACES.some((at) => own(object, at) === true)) return isPile(object.length, (at) => own(object, at));
      return own(own(object, 3), 'value') === true && isPile(object.length, (at) => own(own(object, at), 'value'));
    }
    if (isMap(object)) {
      const [key, value] = Map.prototype.entries.call(object).next().value ?? [];
      return typeof key === 'number' && typeof value === 'function';
    }
    if (Object.getPrototypeOf(object) === WebAssembly.Table.prototype) {
      const table = object as WebAssembly.Table;
      return table.length > 0 && table.get(0) === undefined && isPile(table.length, (at) => table.get(at));
    }
    const mode = own(object, 'mode');
    const isFile = typeof mode === 'number' && (mode & FILE_TYPE) === REGULAR_FILE && own(object, 'parent');
    return isFile && ++fileCount >= MIN_REPEATS;
  });
}
