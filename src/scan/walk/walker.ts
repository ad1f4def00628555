// Follows references inside the page, and runs none of the app's code: it reads descriptors, and never touches a proxy.
// What no script can see, such as a function's variables, it asks the debugger for: see over-cdp.ts.

import type { SourceLocation } from '../../trace/trace.ts';
import type { Tracer } from '../../tracer/tracer.ts';
import { asAddress, type PointerTest, Strength } from '../blocks.ts';
import { EdgeKind, type GraphNode, NodeKind } from '../heap-graph.ts';
import { MIN_KEY, TRACER } from '../retainers.ts';
import { GraphBuilder } from './graph-builder.ts';
import { PROXY, typeNameOf, withTypeNames } from './type-names.ts';

/** The debugger's copy of some variables. */
interface Scope {
  description: string;
  object: object;
}

/** What objects with one prototype have in common. */
interface Shape {
  prototypes: Set<object>;
  /** Set for a class that has private fields: its instances wait here for the debugger. */
  waiting?: object[];
}

/** The debugger takes up to a millisecond for a function, and those of one object or scope mostly share their variables. */
const SURE_FUNCTIONS = 8;
const MAX_OTHER_FUNCTIONS = 1500;
/** An array with more numbers than this for each pointer is data. */
const NUMBERS_PER_POINTER = 8;
/** By so many variables, a scope is known when the debugger copies it again. */
const TELLING_VARIABLES = 32;
const MAX_PROTOTYPES = 32;
/** A walk cannot measure an object. These are about what V8 takes for one, and for each of its fields or items. */
const [OBJECT_BYTES, FIELD_BYTES] = [32, 4];
/** A shorter string counts as a field. */
const LONG_TEXT = 256;

const { getOwnPropertyDescriptor, getPrototypeOf, ownKeys, apply } = Reflect;
const sourceOf = (code: object): string => apply(Function.prototype.toString, code, []);
const isObject = (value: unknown): value is object =>
  typeof value === 'function' || (typeof value === 'object' && value !== null);

export class Walker {
  readonly graph = new GraphBuilder();
  /** What the debugger is to look into. */
  readonly questions: object[] = [];
  /** Those of them that it is to list the listeners of. */
  readonly eventTargets = new Set<object>();
  private readonly nodes = new Map<object, GraphNode>();
  private readonly queue: { object: object; type: string }[] = [];
  private readonly shapes = new Map<object | null, Shape>();
  private readonly scopes = new Map<string, GraphNode>();
  private readonly primitives = new Map<unknown, GraphNode>();
  private readonly asked = new Set<object>();
  private readonly otherFunctions: object[] = [];
  private otherCount = 0;
  /** Those that the object or scope that is being read refers to. */
  private functions: object[] = [];
  readCount = 0;

  constructor(
    private readonly tracer: Tracer,
    private readonly test: PointerTest,
    /** The `let`, `const` and classes at the top of classic scripts. */
    variables: object,
  ) {
    const { graph } = this;
    const [global, ours, unnamed] = [NodeKind.global, NodeKind.object, NodeKind.stack].map((kind) => graph.add(kind));
    for (const root of [global, unnamed]) graph.link(0, EdgeKind.internal, '', root);
    this.nodes.set(globalThis, global).set(tracer, ours).set(this, ours);
    // As in a snapshot, whatever refers to a part of the tracer is known to be the tracer's.
    graph.link(global, EdgeKind.property, `<symbol ${TRACER}>`, ours);
    for (const part of Object.values(tracer).filter(isObject)) {
      this.nodes.set(part, graph.add(NodeKind.object));
      graph.link(ours, EdgeKind.property, '', this.nodeOf(part));
    }
    withTypeNames(() => {
      this.readProperties(global, variables, Object.keys(variables));
      // The browser's own classes are not enumerable, and are made when they are first asked for.
      this.readProperties(global, globalThis, Object.keys(globalThis));
      this.askAboutFunctions(false);
      this.readListeners(unnamed, globalThis);
      if (globalThis.document) {
        this.readListeners(unnamed, document);
        this.readTree(unnamed, document);
      }
      for (const listener of tracer.listeners) this.link(unnamed, EdgeKind.internal, '', listener.deref());
      for (const { kind, stack, callback } of tracer.timers?.pending() ?? []) {
        const timer = graph.add(NodeKind.roots);
        graph.timers.set(timer, { kind, stack });
        graph.link(unnamed, EdgeKind.internal, '', timer);
        this.link(timer, EdgeKind.internal, '', callback.deref());
      }
      this.askAboutFunctions(true);
    });
  }

  /** Reads up to so many objects. Returns whether there is more to read or to ask. */
  advance(count: number): boolean {
    const { queue, questions } = this;
    withTypeNames(() => {
      for (const end = this.readCount + count; this.readCount < Math.min(end, queue.length); this.readCount++) {
        try {
          this.read(queue[this.readCount].object, queue[this.readCount].type);
        } catch {
          // Another origin's window, or a module whose exports have no values yet.
        }
      }
    });
    if (this.readCount === queue.length && questions.length === 0) {
      for (const code of this.otherFunctions.splice(0)) {
        if (!this.asked.has(code) && this.otherCount++ < MAX_OTHER_FUNCTIONS) this.ask(code);
      }
    }
    return this.readCount < queue.length || questions.length > 0;
  }

  /** Takes one of an object's internal slots, such as `[[Scopes]]`. Call it inside `withTypeNames`. */
  answer(object: object, slot: string, value: object): void {
    const node = this.nodeOf(object);
    if (slot === '[[Scopes]]') {
      // The object of a `with` is the app's own, and may be a proxy.
      const scopes = Array.from(value as Scope[]).filter(
        ({ description, object }) => object !== globalThis && !description.startsWith('With'),
      );
      const isOurs = scopes.some((scope) => scope.description === 'Closure' && this.isTracerScope(scope));
      if (!isOurs || !this.tracer.isInjected) for (const scope of scopes) this.readScope(node, scope);
    } else if (slot === '[[Entries]]') {
      const values = Array.from(value as { value: unknown }[], (entry) => entry.value);
      this.readItems(node, values);
    } else this.link(node, EdgeKind.internal, '', value);
    this.askAboutFunctions(true);
  }

  locate(code: object, location: SourceLocation): void {
    this.graph.locations.set(this.nodeOf(code), location);
  }

  /** The instances of this one's class whose private fields have not been read. */
  takeInstances(instance: object): object[] {
    return this.shapeOf(instance).waiting?.splice(0) ?? [];
  }

  /** Call it inside `withTypeNames`. */
  readFields(instance: object, fields: object): void {
    this.readProperties(this.nodeOf(instance), fields, Object.keys(fields));
    this.askAboutFunctions(false);
  }

  sourceAt(wanted: GraphNode): string | undefined {
    for (const [object, node] of this.nodes) if (node === wanted) return sourceOf(object);
    return undefined;
  }

  private nodeOf(object: object): GraphNode {
    let node = this.nodes.get(object);
    if (node === undefined) {
      const name = typeNameOf(object);
      const type =
        name === 'Table' && getPrototypeOf(object) === WebAssembly.Table.prototype ? 'WebAssembly.Table' : name;
      const isCode = typeof object === 'function';
      // A proxy goes by the name that leads to it.
      node = this.graph.add(
        type === PROXY ? NodeKind.internal : isCode ? NodeKind.function : NodeKind.object,
        type,
        OBJECT_BYTES,
      );
      this.nodes.set(object, node);
      if (type === PROXY) this.ask(object);
      else if (type !== '' && type !== 'Window') this.queue.push({ object, type });
      if (isCode && type !== PROXY) this.functions.push(object);
    }
    return node;
  }

  private link(from: GraphNode, kind: number, name: string | number, value: unknown): void {
    const number = typeof value === 'bigint' ? Number(value) : value;
    if (isObject(value)) this.graph.link(from, kind, name, this.nodeOf(value));
    else if (isTelling(value)) this.graph.link(from, kind, name, this.primitiveOf(value));
    else if (Number.isInteger(number) && asAddress(number as number) >= MIN_KEY) {
      this.graph.link(from, kind, name, this.graph.number(number as number));
    }
  }

  private primitiveOf(value: string | boolean | null): GraphNode {
    const node =
      this.primitives.get(value) ??
      (typeof value === 'string'
        ? this.graph.add(NodeKind.number, Number.NaN, OBJECT_BYTES + value.length)
        : this.graph.add(NodeKind.internal, String(value)));
    this.primitives.set(value, node);
    return node;
  }

  /** The tracer knows the callbacks of a table of functions. wasm-bindgen's table of values starts with `undefined`. */
  private readTable(node: GraphNode, table: WebAssembly.Table): void {
    const { graph } = this;
    for (const { pinnedSlot, callback } of this.tracer.slots.byTable.get(table)?.callbacks.values() ?? []) {
      const slot = graph.add(NodeKind.object);
      graph.link(slot, EdgeKind.property, 'pinnedSlot', graph.number(pinnedSlot));
      this.link(slot, EdgeKind.property, 'callback', callback);
      // So that the blocks which a callback refers to have a holder.
      const held = graph.add(NodeKind.internal, 'system / WasmImportData');
      graph.link(node, EdgeKind.internal, '', held);
      this.link(held, EdgeKind.internal, '', callback);
    }
    const itemAt = (index: number): unknown => apply(WebAssembly.Table.prototype.get, table, [index]);
    const length = Reflect.get(WebAssembly.Table.prototype, 'length', table);
    if (itemAt(0) === undefined)
      this.readItems(
        node,
        Array.from({ length }, (_, index) => itemAt(index)),
      );
  }

  private read(object: object, type: string): void {
    const node = this.nodeOf(object);
    if (ArrayBuffer.isView(object)) this.link(node, EdgeKind.internal, '', bufferOf(object));
    if (type === 'ArrayBuffer') this.graph.sizes[node] += Reflect.get(ArrayBuffer.prototype, 'byteLength', object);
    if (ArrayBuffer.isView(object) || type === 'String') return;
    if (typeof object === 'function') {
      const keys = ownKeys(object).filter((key) => key !== 'arguments' && key !== 'caller');
      if (!isNative(object)) this.readProperties(node, object, keys);
      this.askAboutFunctions(false);
      return;
    }
    const shape = this.shapeOf(object);
    const is = (kind: { prototype: object } | undefined): boolean => !!kind && shape.prototypes.has(kind.prototype);
    this.link(node, EdgeKind.property, '__proto__', getPrototypeOf(object));
    if (Array.isArray(object)) this.readItems(node, itemsOf(object));
    // An error's stack is made when it is read, by a function that may be the app's.
    else this.readProperties(node, object, is(Error) ? Object.keys(object) : ownKeys(object));
    if (is(WeakMap) || is(Promise) || type.endsWith('Generator')) this.ask(object);
    // A subclass's prototype has no fields to learn the names from.
    if (!Object.hasOwn(object, 'constructor') && shape.waiting?.push(object) === 1) this.ask(object);
    if (is(Map) || is(Set)) {
      const items: unknown[] = [];
      const add = (value: unknown, key: unknown): unknown => (key === value ? items.push(key) : items.push(key, value));
      apply((is(Map) ? Map : Set).prototype.forEach, object, [add]);
      this.readItems(node, items);
      // A map by name is told from one by number.
      if (typeof items[0] === 'string') this.graph.link(node, EdgeKind.element, 0, this.primitiveOf(''));
    }
    const isTable = type === 'WebAssembly.Table';
    if (isTable) this.readTable(node, object as WebAssembly.Table);
    this.askAboutFunctions(Array.isArray(object) || is(Map) || is(Set) || isTable);
    // The document's question covers its nodes. A prototype is no target, and its getters throw.
    if (is(EventTarget) && !is(globalThis.Node) && !Object.hasOwn(object, 'constructor')) {
      this.readListeners(node, object, shape.prototypes);
      this.askAboutFunctions(true);
    }
  }

  private readProperties(node: GraphNode, object: object, keys: PropertyKey[], kind: number = EdgeKind.property): void {
    this.graph.sizes[node] += FIELD_BYTES * keys.length;
    for (const key of keys) {
      const { value, get } = getOwnPropertyDescriptor(object, key) ?? {};
      const index = typeof key === 'string' && key.charCodeAt(0) <= 57 ? Number(key) : Number.NaN;
      if (index >>> 0 === index) this.link(node, EdgeKind.element, index, value);
      else this.link(node, kind, typeof key === 'symbol' ? `<symbol ${key.description}>` : key, value);
      // Bundlers export through getters, whose variables are those of the module.
      if (get && !isNative(get)) this.link(node, EdgeKind.internal, '', get);
    }
  }

  private readItems(node: GraphNode, items: unknown[]): void {
    const isPointer = (item: unknown): boolean =>
      (typeof item === 'number' || typeof item === 'bigint') && this.test(asAddress(Number(item))) === Strength.strong;
    const numberCount = items.reduce<number>((count, item) => count + Number(typeof item === 'number'), 0);
    const isData = numberCount > NUMBERS_PER_POINTER * items.filter(isPointer).length;
    this.graph.sizes[node] += FIELD_BYTES * items.length;
    items.forEach((item, index) => {
      if (isObject(item) || isTelling(item) || (!isData && isPointer(item)))
        this.link(node, EdgeKind.element, index, item);
    });
  }

  private isTracerScope({ object }: Scope): boolean {
    return Object.values(object).includes(this.tracer.constructor);
  }

  private readScope(owner: GraphNode, { description, object }: Scope): void {
    const names = Object.keys(object);
    const mark = (name: string): unknown => {
      const value: unknown = getOwnPropertyDescriptor(object, name)?.value;
      return name + (isObject(value) ? `@${this.nodeOf(value)}` : typeof value === 'number' ? `=${value}` : '');
    };
    const key = `${description} ${names.length} ${names.slice(0, TELLING_VARIABLES).map(mark)}`;
    let scope = this.scopes.get(key);
    if (scope === undefined) {
      scope = this.graph.add(/^(Module|Script)$/.test(description) ? NodeKind.global : NodeKind.scope);
      this.scopes.set(key, scope);
      this.readProperties(scope, object, names, EdgeKind.variable);
    }
    this.askAboutFunctions(false);
    this.graph.link(owner, EdgeKind.internal, '', scope);
  }

  /** The debugger lists listeners only in a document. In a worker the tracer has, and `onmessage` can be read. */
  private readListeners(node: GraphNode, target: object, prototypes: Iterable<object> = []): void {
    this.eventTargets.add(target);
    this.ask(target);
    for (const owner of [target, ...prototypes]) {
      const get = getOwnPropertyDescriptor(owner, 'onmessage')?.get;
      if (get && typeNameOf(get) !== PROXY && isNative(get))
        this.link(node, EdgeKind.internal, '', apply(get, target, []));
    }
  }

  private readTree(node: GraphNode, root: Document | ShadowRoot): void {
    for (const element of [root, ...root.querySelectorAll('*')]) {
      this.link(node, EdgeKind.internal, '', element);
      const shadow = element === root ? null : Reflect.get(Element.prototype, 'shadowRoot', element);
      if (shadow) this.readTree(node, shadow);
    }
  }

  /** A list of callbacks has all of its functions asked about. A module's imports are among its last variables. */
  private askAboutFunctions(all: boolean): void {
    const found = this.functions.filter((code) => !isNative(code) || isBound(code));
    this.functions = [];
    found.forEach((code, at) => {
      if (all || at < SURE_FUNCTIONS || at >= found.length - SURE_FUNCTIONS) this.ask(code);
      else this.otherFunctions.push(code);
    });
  }

  private ask(object: object): void {
    if (!this.asked.has(object)) this.questions.push(object);
    this.asked.add(object);
  }

  private shapeOf(object: object): Shape {
    const first = getPrototypeOf(object);
    let shape = this.shapes.get(first);
    if (shape) return shape;
    shape = { prototypes: new Set() };
    this.shapes.set(first, shape);
    for (let at = first; at && shape.prototypes.size < MAX_PROTOTYPES; at = getPrototypeOf(at)) {
      if (typeNameOf(at) === PROXY) break;
      shape.prototypes.add(at);
      const maker: unknown = getOwnPropertyDescriptor(at, 'constructor')?.value;
      if (typeof maker === 'function' && /^class\b.*\.#/s.test(sourceOf(maker))) shape.waiting = [];
    }
    return shape;
  }
}

/** A long string has a size that matters, and a list of handles is known by where it has these constants. */
function isTelling(value: unknown): value is string | boolean | null {
  return value === null || typeof value === 'boolean' || (typeof value === 'string' && value.length >= LONG_TEXT);
}

function bufferOf(view: ArrayBufferView): unknown {
  const isTyped = Reflect.get(Uint8Array.prototype, Symbol.toStringTag, view) !== undefined;
  return Reflect.get((isTyped ? Uint8Array : DataView).prototype, 'buffer', view);
}

function itemsOf(array: unknown[]): unknown[] {
  // A sparse array can be four billion long.
  const keys = array.length > 2 ** 24 ? Object.keys(array) : undefined;
  return Array.from(
    { length: (keys ?? array).length },
    (_, at) => getOwnPropertyDescriptor(array, keys?.[at] ?? at)?.value,
  );
}

function isNative(code: object): boolean {
  return sourceOf(code).endsWith('[native code] }');
}

function isBound(code: object): boolean {
  const name: unknown = getOwnPropertyDescriptor(code, 'name')?.value;
  return typeof name === 'string' && name.startsWith('bound ');
}
