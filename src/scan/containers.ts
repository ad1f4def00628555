// A heap snapshot shows the numbers in properties and variables, but not those in arrays, maps, sets, buffers and
// promises. These are read from the live objects instead. They are also put on a list that the snapshot will show, which ties
// each to its node. So are functions and generators, for hidden-scopes.ts.

import { asAddress, type PointerTest, Strength } from './blocks.ts';
import { Counters } from './counters.ts';

export const CONTAINERS = 'wasm-memory.containers';
/** The list comes in pages, since a snapshot takes a kilobyte for each position of the longest array. */
export const PAGE_LENGTH = 1024;

/** The pointers in one container. */
export interface HiddenNumbers {
  numbers: number[];
  /** So few of its numbers are pointers that those are probably chance. */
  isData: boolean;
  /** They are all keys of a map, as in a library's index of its wrappers. */
  isIndex?: boolean;
}

export interface Containers {
  count: number;
  /** Of the longest array of objects, or table of a map or a set. */
  longestLength: number;
  /** By position in the list. A promise is read only if its value is no object, whose description could run a getter. */
  read(index: number, mayHoldObject: boolean): HiddenNumbers | undefined;
  /** Those of the properties whose BigInts can be read, and all point to no block. */
  withoutPointers(properties: string[]): string[];
}

/** A table of records has a pointer in at least one field of this many. */
const MAX_FIELDS = 8;
const MAX_HOLES = 1024;
/** A module's binary, which loaders keep, is large and holds no pointer. */
const WASM_MAGIC = 0x6d736100;

// Taken now, because apps replace them. None of them runs the app's code.
const { getOwnPropertyDescriptor, getPrototypeOf, keys } = Object;
const { apply, ownKeys } = Reflect;
const util = globalThis.process?.getBuiltinModule?.('node:util');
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

/** Call `unmarkContainers` once the containers have been read. */
export function markContainers(liveObjects: () => object[], test: PointerTest): Containers {
  const objects = liveObjects();
  const kindOf = collectionKinds();
  const memories = new Set<ArrayBufferLike>();
  const pages: object[][] = [];
  let longestLength = 0;
  const found: (HiddenNumbers | undefined)[] = [];
  const gather = new Gatherer(test);
  for (let index = 0; index < objects.length; index++) {
    const object = objects[index];
    const kind = kindOf(object);
    if (kind === 'memory') memories.add(memoryBuffer(object));
    if (!kind || kind === 'memory') continue;
    // Views are read only if the snapshot shows that they are the app's: the largest are the tracer's own.
    const isDeferred = kind === 'view' || kind === 'function' || (kind === 'promise' && isPlainPromise(object));
    const isCollection = kind === 'array' || kind === 'map' || kind === 'set';
    const numbers = isCollection ? gather.from(object, READERS[kind]) : undefined;
    if (isCollection) longestLength = Math.max(longestLength, gather.slotCount);
    if (!isDeferred && !numbers) continue;
    if (found.length % PAGE_LENGTH === 0) pages.push([]);
    pages[pages.length - 1].push(object);
    found.push(numbers);
  }
  Object.defineProperty(globalThis, Symbol.for(CONTAINERS), { value: pages, configurable: true });
  return { ...containersOf(found, gather, memories, liveObjects), longestLength };
}

export function listedAt(index: number): object {
  const pages: object[][] = getOwnPropertyDescriptor(globalThis, Symbol.for(CONTAINERS))?.value;
  return pages[Math.floor(index / PAGE_LENGTH)][index % PAGE_LENGTH];
}

/** A function of its own, so that no closure holds the list: the snapshot would show all in it as the app's. */
function containersOf(
  found: (HiddenNumbers | undefined)[],
  gather: Gatherer,
  memories: Set<ArrayBufferLike>,
  liveObjects: () => object[],
): Omit<Containers, 'longestLength'> {
  return {
    count: found.length,
    read(index, mayHoldObject) {
      if (found[index]) return found[index];
      const container = listedAt(index);
      if (ArrayBuffer.isView(container)) return gather.from(container, () => readView(container, memories, gather));
      return mayHoldObject || !util?.types.isPromise(container) ? undefined : gather.from(container, readPromise);
    },
    withoutPointers(properties) {
      // Listing the objects again is slow, but the first list could not outlast the snapshot.
      const objects = properties.length > 0 ? liveObjects() : [];
      return properties.filter((name) => {
        const values = objects.flatMap((object) => bigIntAt(object, name) ?? []);
        return values.length > 0 && values.every((value) => gather.test(asAddress(Number(value))) === Strength.none);
      });
    },
  };
}

function bigIntAt(object: object, name: string): bigint | undefined {
  try {
    const value: unknown = getOwnPropertyDescriptor(object, name)?.value;
    return typeof value === 'bigint' ? value : undefined;
  } catch {
    // A module's export that is not initialised yet.
    return undefined;
  }
}

/** Picks the pointers out of a container's values. */
class Gatherer {
  private numbers: number[] = [];
  private count = 0;
  private keyCount = 0;
  private hasOddNumber = false;
  private counters?: Counters;
  /** Of the last container: how many of its slots a snapshot may list. */
  slotCount = 0;

  constructor(readonly test: PointerTest) {}

  from(container: object, read: (container: object, gather: Gatherer) => void): HiddenNumbers | undefined {
    this.count = this.keyCount = this.slotCount = 0;
    this.hasOddNumber = false;
    try {
      read(container, this);
    } catch {
      // It only inherits from a collection, or its buffer was detached.
    }
    const { numbers: hits, count, keyCount } = this;
    if (hits.length === 0) return undefined;
    this.numbers = [];
    const numbers = this.hasOddNumber ? this.withoutCounters(hits, () => read(container, this)) : hits;
    return { numbers, isData: numbers.length * MAX_FIELDS < count, isIndex: keyCount === hits.length };
  }

  private withoutCounters(hits: number[], readAgain: () => void): number[] {
    const counters = new Counters();
    for (const hit of hits) counters.suspect(hit);
    this.counters = counters;
    readAgain();
    this.counters = undefined;
    return hits.filter((hit) => !counters.has(hit));
  }

  value(value: unknown): void {
    if (!value || (typeof value !== 'number' && typeof value !== 'bigint')) return;
    const address = asAddress(Number(value));
    if (this.counters) {
      if (address & 1) this.counters.see(address);
      return;
    }
    this.count++;
    if (address & 1) this.hasOddNumber = true;
    if (this.test(address) === Strength.strong) this.numbers.push(address);
  }

  readonly entry = (value: unknown, key: unknown): void => {
    if (!this.counters) this.slotCount += Number(typeof key !== 'number') + Number(typeof value !== 'number');
    this.value(value);
    const before = this.numbers.length;
    if (key !== value) this.value(key);
    this.keyCount += this.numbers.length - before;
  };
}

const READERS: Record<'array' | 'map' | 'set', (container: object, gather: Gatherer) => void> = {
  array: (array, gather) => readArray(array as unknown[], gather),
  map: (map, gather) => apply(eachOfMap, map, [gather.entry]),
  set: (set, gather) => apply(eachOfSet, set, [gather.entry]),
};

export function unmarkContainers(): void {
  // A sandbox may remember the list.
  getOwnPropertyDescriptor(globalThis, Symbol.for(CONTAINERS))?.value?.splice(0);
  Reflect.deleteProperty(globalThis, Symbol.for(CONTAINERS));
}

/** A generator counts as a function. */
type Kind = 'array' | 'view' | 'function' | 'map' | 'set' | 'memory' | 'promise' | undefined;

/** Not `instanceof`, which knows only this context's classes and runs a proxy's traps. One object tells for its class. */
function collectionKinds(): (object: object) => Kind {
  const probes: [Kind, (object: object) => unknown][] = [
    ['map', getter(Map.prototype, 'size')],
    ['set', getter(Set.prototype, 'size')],
    ['memory', memoryBuffer],
  ];
  const byPrototype = new Map<object | null, Kind>();
  return (object) => {
    if (Array.isArray(object)) return 'array';
    if (ArrayBuffer.isView(object)) return 'view';
    if (typeof object === 'function') return 'function';
    const prototype = getPrototypeOf(object);
    if (byPrototype.has(prototype)) return byPrototype.get(prototype);
    // The prototype of a subclass inherits from Map without being one.
    if (getOwnPropertyDescriptor(object, 'constructor')) return undefined;
    let kind = probes.find(([, probe]) => succeeds(probe, object))?.[0];
    if (util?.types.isPromise(object)) kind = 'promise';
    if (util?.types.isGeneratorObject(object)) kind = 'function';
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

/** One whose description runs none of the app's code: it is of no subclass, and has only numbers for properties. */
function isPlainPromise(promise: object): boolean {
  const isNumber = (key: PropertyKey): boolean => typeof getOwnPropertyDescriptor(promise, key)?.value === 'number';
  const tag = getOwnPropertyDescriptor(getPrototypeOf(promise) ?? promise, Symbol.toStringTag)?.value;
  return tag === 'Promise' && ownKeys(promise).every(isNumber);
}

/** Only its description gives away a promise's value at once. */
function readPromise(promise: object, gather: Gatherer): void {
  const description = util?.inspect(promise, {
    depth: 0,
    customInspect: false,
    colors: false,
    numericSeparator: false,
  });
  const [, digits] = /^Promise \{\s+(-?\d+)n?[\s,]/.exec(description ?? '') ?? [];
  gather.value(Number(digits));
}

function readArray(array: unknown[], gather: Gatherer): void {
  for (let index = 0, holes = 0; index < array.length; index++) {
    const property = getOwnPropertyDescriptor(array, index);
    // An array that holds anything but numbers is one whose numbers the snapshot shows, unless it is frozen.
    if (property && index === 0 && typeof property.value !== 'number') {
      gather.slotCount = array.length;
      if (property.configurable) return;
    }
    gather.value(property?.value);
    if (property || ++holes < MAX_HOLES) continue;
    for (const key of keys(array)) if (Number(key) > index) gather.value(getOwnPropertyDescriptor(array, key)?.value);
    return;
  }
}

function readView(view: ArrayBufferView, memories: Set<ArrayBufferLike>, gather: Gatherer): void {
  const name = typedArrayName(view);
  const range = name ? TYPED_RANGE : VIEW_RANGE;
  const [buffer, offset, length] = [range.buffer(view), range.offset(view), range.length(view)];
  // A view on a memory holds the block that it starts at.
  if (memories.has(buffer)) gather.value(offset);
  else if (offset % 4 === 0 && !/16|Clamped|Float32/.test(name ?? '')) {
    const values =
      name === 'Float64Array'
        ? new Float64Array(buffer, offset, length / 8)
        : new Uint32Array(buffer, offset, length >>> 2);
    if (values[0] === WASM_MAGIC) return;
    for (let index = 0; index < values.length; index++) gather.value(values[index]);
  }
}

function getter<Value>(prototype: object, name: PropertyKey): (object: object) => Value {
  const get = getOwnPropertyDescriptor(prototype, name)?.get as () => Value;
  return (object) => apply(get, object, []);
}
