// Reads an app's objects without running any of its code: no getter, and no proxy where the runtime can tell.

/**
 * The first of these methods that an object has shows how it is freed. `isAliasOf` marks embind's, freed by `delete`.
 */
export const RELEASE_SIGNS = ['isAliasOf', 'free', 'destroy', 'dispose', 'delete', 'release', 'close'];
export const RELEASE_METHODS = ['delete', ...RELEASE_SIGNS.slice(1)];
/** A finalizer's held value is a few fields. Anything wider is not looked into. */
const MAX_FIELDS = 16;
const MAX_PROTOTYPES = 32;

// Taken now, because apps replace them.
const { getOwnPropertyDescriptor, getOwnPropertyNames, getPrototypeOf } = Object;
const isProxy = globalThis.process?.getBuiltinModule?.('node:util')?.types?.isProxy ?? ((): boolean => false);

export interface WrapperClass {
  /** Empty for a plain object. It may be minified. */
  type: string;
  release?: string;
}

const PLAIN: WrapperClass = { type: '' };
const classes = new WeakMap<object, WrapperClass>();

export function classOf(wrapper: object): WrapperClass {
  const prototype: object | null = isProxy(wrapper) ? null : getPrototypeOf(wrapper);
  if (!prototype) return PLAIN;
  let known = classes.get(prototype);
  if (!known) {
    known = describe(prototype);
    if (known.release === 'delete') known.type ||= registeredName(wrapper, own(prototype, 'constructor'), 3) ?? '';
    classes.set(prototype, known);
  }
  return known;
}

/** The numbers in a value or in its fields, `depth` objects deep. */
export function numbersIn(value: unknown, depth: number, found: number[] = []): number[] {
  if (typeof value === 'number') found.push(value < 0 ? value >>> 0 : value);
  else if (typeof value === 'bigint') found.push(Number(value));
  else if (depth > 0 && isSmallObject(value)) {
    const names = getOwnPropertyNames(value);
    if (names.length <= MAX_FIELDS) for (const name of names) numbersIn(own(value, name), depth - 1, found);
  }
  return found;
}

/** Some builds of embind leave a class nameless. A handle leads to its record, its pointer type and its registration. */
function registeredName(value: unknown, maker: unknown, depth: number): string | undefined {
  if (!maker || !isSmallObject(value)) return undefined;
  if (depth === 0) {
    const name = own(value, 'name');
    return own(value, 'constructor') === maker && typeof name === 'string' ? name : undefined;
  }
  const names = getOwnPropertyNames(value).slice(0, MAX_FIELDS);
  return names.map((name) => registeredName(own(value, name), maker, depth - 1)).find(Boolean);
}

function isSmallObject(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isProxy(value) || ArrayBuffer.isView(value)) return false;
  return !Array.isArray(value) || (own(value, 'length') as number) < MAX_FIELDS;
}

function describe(prototype: object): WrapperClass {
  const chain: object[] = [];
  for (let link = prototype; link && !isProxy(link) && chain.length < MAX_PROTOTYPES; link = getPrototypeOf(link)) {
    chain.push(link);
  }
  const maker = chain.map((link) => own(link, 'constructor')).find((value) => typeof value === 'function');
  const name = maker && !isProxy(maker) ? own(maker, 'name') : '';
  const release =
    RELEASE_METHODS[RELEASE_SIGNS.findIndex((sign) => chain.some((link) => typeof own(link, sign) === 'function'))];
  const type = typeof name === 'string' && name !== 'Object' && name !== 'Function' ? name : '';
  return { type, ...(release && { release }) };
}

function own(object: object, name: string): unknown {
  return getOwnPropertyDescriptor(object, name)?.value;
}
