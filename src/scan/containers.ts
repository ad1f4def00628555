// A heap snapshot shows the numbers in properties and variables, but not those in arrays, maps, sets and buffers.
// These are read from the live objects instead, and the containers are listed where the snapshot will show them.

import { asAddress, type PointerTest, Strength } from './blocks.ts';

export const CONTAINERS = 'wasm-memory.containers';

/** The pointers in one container. */
export interface HiddenNumbers {
  numbers: number[];
  /** So few of its numbers are pointers that those are probably chance. */
  isData: boolean;
  /** They are all keys of a map, as in a library's index of its wrappers. */
  isIndex?: boolean;
}

/** A table of records has a pointer in at least one field of this many. */
const MOST_FIELDS = 8;
const MOST_HOLES = 1024;
/** A module's binary, which loaders keep, is large and holds no pointer. */
const WASM_MAGIC = 0x6d736100;

// Taken now, because apps replace them. None of them runs the app's code.
const { getOwnPropertyDescriptor, getPrototypeOf, keys } = Object;
const { apply } = Reflect;
const TYPED_ARRAY: object = getPrototypeOf(Uint8Array.prototype);
const [eachOfMap, eachOfSet] = [Map.prototype.forEach, Set.prototype.forEach];
const [typedArrayName, memoryBuffer] = [
  getter<string | undefined>(TYPED_ARRAY, Symbol.toStringTag),
  getter<ArrayBufferLike>(globalThis.WebAssembly?.Memory.prototype ?? {}, 'buffer'),
];
const [TYPED_RANGE, VIEW_RANGE] = [TYPED_ARRAY, DataView.prototype].map((prototype) => ({
  buffer: getter<ArrayBufferLike>(prototype, 'buffer'),
  offset: getter<number>(prototype, 'byteOffset'),
  length: getter<number>(prototype, 'byteLength'),
}));

/** `objects` are all the live ones. Call `unmarkContainers` once the snapshot has been taken. */
export function markContainers(objects: ArrayLike<object>, test: PointerTest): HiddenNumbers[] {
  const kindOf = collectionKinds();
  const memories = new Set<ArrayBufferLike>();
  const candidates: object[] = [];
  for (let index = 0; index < objects.length; index++) {
    const object = objects[index];
    const kind = Array.isArray(object) || ArrayBuffer.isView(object) ? 'list' : kindOf(object);
    if (kind === 'memory') memories.add(memoryBuffer(object));
    else if (kind) candidates.push(object);
  }

  const containers: object[] = [];
  const found: HiddenNumbers[] = [];
  let [numbers, count, keyCount]: [number[], number, number] = [[], 0, 0];
  const look = (value: unknown): void => {
    if (!value || (typeof value !== 'number' && typeof value !== 'bigint')) return;
    const address = asAddress(Number(value));
    count++;
    if (test(address) === Strength.strong) numbers.push(address);
  };
  const lookAtEntry = (value: unknown, key: unknown): void => {
    look(value);
    const before = numbers.length;
    if (key !== value) look(key);
    keyCount += numbers.length - before;
  };
  for (const candidate of candidates) {
    count = keyCount = 0;
    try {
      if (Array.isArray(candidate)) readArray(candidate, look);
      else if (ArrayBuffer.isView(candidate)) readView(candidate, memories, look);
      else apply(kindOf(candidate) === 'map' ? eachOfMap : eachOfSet, candidate, [lookAtEntry]);
    } catch {
      // It only inherits from a collection, or its buffer was detached.
    }
    if (numbers.length === 0) continue;
    containers.push(candidate);
    found.push({ numbers, isData: numbers.length * MOST_FIELDS < count, isIndex: keyCount === numbers.length });
    numbers = [];
  }
  Object.defineProperty(globalThis, Symbol.for(CONTAINERS), { value: containers, configurable: true });
  return found;
}

export function unmarkContainers(): void {
  // A sandbox may remember the list.
  getOwnPropertyDescriptor(globalThis, Symbol.for(CONTAINERS))?.value?.splice(0);
  Reflect.deleteProperty(globalThis, Symbol.for(CONTAINERS));
}

type Kind = 'map' | 'set' | 'memory' | undefined;

/** Not `instanceof`, which knows only this context's classes and runs a proxy's traps. One object tells for its class. */
function collectionKinds(): (object: object) => Kind {
  const probes: [Kind, (object: object) => unknown][] = [
    ['map', getter(Map.prototype, 'size')],
    ['set', getter(Set.prototype, 'size')],
    ['memory', memoryBuffer],
  ];
  const byPrototype = new Map<object | null, Kind>();
  return (object) => {
    const prototype = getPrototypeOf(object);
    if (byPrototype.has(prototype)) return byPrototype.get(prototype);
    // The prototype of a subclass inherits from Map without being one.
    if (getOwnPropertyDescriptor(object, 'constructor')) return undefined;
    const [kind] = probes.find(([, probe]) => succeeds(probe, object)) ?? [];
    byPrototype.set(prototype, kind);
    return kind;
  };
}

function succeeds(probe: (object: object) => unknown, object: object): boolean {
  try {
    probe(object);
    return true;
  } catch {
    return false;
  }
}

function readArray(array: unknown[], look: (value: unknown) => void): void {
  for (let index = 0, holes = 0; index < array.length; index++) {
    const property = getOwnPropertyDescriptor(array, index);
    // An array that holds anything but numbers is one whose numbers the snapshot shows, unless it is frozen.
    if (property && index === 0 && property.configurable && typeof property.value !== 'number') return;
    look(property?.value);
    if (property || ++holes < MOST_HOLES) continue;
    for (const key of keys(array)) if (Number(key) > index) look(getOwnPropertyDescriptor(array, key)?.value);
    return;
  }
}

function readView(view: ArrayBufferView, memories: Set<ArrayBufferLike>, look: (value: unknown) => void): void {
  const name = typedArrayName(view);
  const range = name ? TYPED_RANGE : VIEW_RANGE;
  const [buffer, offset, length] = [range.buffer(view), range.offset(view), range.length(view)];
  // A view on a memory holds the block that it starts at.
  if (memories.has(buffer)) look(offset);
  else if (offset % 4 === 0 && !/16|Clamped|Float32/.test(name ?? '')) {
    const values =
      name === 'Float64Array'
        ? new Float64Array(buffer, offset, length / 8)
        : new Uint32Array(buffer, offset, length >>> 2);
    if (values[0] === WASM_MAGIC) return;
    for (let index = 0; index < values.length; index++) look(values[index]);
  }
}

function getter<Value>(prototype: object, name: PropertyKey): (object: object) => Value {
  const get = getOwnPropertyDescriptor(prototype, name)?.get as () => Value;
  return (object) => apply(get, object, []);
}
