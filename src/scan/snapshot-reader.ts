// Reads a V8 heap snapshot as it streams by. Its text can be longer than a string may be, and its strings are the
// app's secrets, so only the names of classes, variables, properties and scripts are kept.

import { childOf, EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';
import { classFinder } from './snapshot-classes.ts';

interface Header {
  meta: {
    node_fields: string[];
    node_types: [string[]];
    edge_fields: string[];
    edge_types: [string[]];
    location_fields?: string[];
  };
  node_count: number;
  edge_count: number;
}

/** Until its text has been read, a string may be a number. */
const STRING = 255;
const NODE_KINDS: Record<string, number> = {
  object: NodeKind.object,
  closure: NodeKind.function,
  number: NodeKind.number,
  string: STRING,
  bigint: NodeKind.bigint,
  code: NodeKind.code,
  'object shape': NodeKind.code,
  synthetic: NodeKind.roots,
};
const KINDS_BY_NAME: [RegExp, number][] = [
  [/^system \/ (Native)?Context\b/, NodeKind.scope],
  [/^system \/ ContextCell/, NodeKind.cell],
  [/^blink::HeapVectorBacking<blink::ScriptValue\b/, NodeKind.timerArguments],
  [/^system \/ WeakCell/, NodeKind.registration],
  [/^system \/ (Map|DescriptorArray|AllocationSite)\b/, NodeKind.code],
  [/^\((Stack roots|Handle scope)\)/, NodeKind.stack],
  [/^(global|Window|\w+GlobalScope)( |$)/, NodeKind.global],
];
const [UNSEEN, SAYS_NOTHING] = [-1, -2];
const EDGE_KINDS: Record<string, number> = {
  context: EdgeKind.variable,
  element: EdgeKind.element,
  property: EdgeKind.property,
  weak: EdgeKind.weak,
};
const LONGEST_NAME = 300;
/** Of the engine's own fields, such as `context`. An edge with a longer name quotes a WeakMap's entry. */
const LONGEST_FIELD = 24;
const LONGEST_HEADER = 100_000;
const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const ZERO = 0x30;
const NINE = 0x39;
const BACKSLASH = 0x5c;
const CLOSE = 0x5d;
const BATCH = 1 << 16;

/** Takes some of a chunk, and returns where it stopped. */
type Step = (chunk: Uint8Array, from: number) => number;
/** Is given whole records only. */
type TakeRecords = (values: Uint32Array, end: number) => void;

export class SnapshotReader {
  private kind = new Uint8Array(0);
  private size = new Uint32Array(0);
  private id = new Uint32Array(0);
  private nodeName = new Uint32Array(0);
  /** By node: a function's line and column, from 1. */
  private positions = new Uint32Array(0);
  private firstEdge = new Uint32Array(0);
  private edgeKind = new Uint8Array(0);
  private edgeName = new Uint32Array(0);
  private edgeTo = new Uint32Array(0);
  private readonly names: (string | undefined)[] = [];
  /** By string: the integer that it spells, or NaN. */
  private numbers = new Float64Array(0);
  private isDone = false;
  private step: Step = this.readHeader();

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length && !this.isDone; ) at = this.step(chunk, at);
  }

  finish(): HeapGraph {
    if (!this.isDone) throw new Error('The heap snapshot was cut short.');
    const { kind, nodeName, firstEdge, edgeKind, edgeName, edgeTo, names, numbers } = this;
    const kindOfName = new Int8Array(numbers.length).fill(UNSEEN);
    for (let node = 0; node < kind.length; node++) {
      // A number's value is the name of the string that it refers to.
      for (let edge = firstEdge[node]; kind[node] === NodeKind.number && edge < firstEdge[node + 1]; edge++) {
        if (kind[edgeTo[edge]] === STRING) nodeName[node] = nodeName[edgeTo[edge]];
      }
      if (!hasName(kind[node])) continue;
      const name = nodeName[node];
      if (kindOfName[name] === UNSEEN) kindOfName[name] = kindByName(names[name] ?? '');
      if (kindOfName[name] !== SAYS_NOTHING) kind[node] = kindOfName[name];
    }
    for (let node = 0; node < kind.length; node++) if (kind[node] === STRING) kind[node] = NodeKind.number;
    const nameOf = (node: GraphNode): string => names[nodeName[node]] ?? '';
    const graph = { kind, size: this.size, id: this.id, firstEdge, edgeKind, edgeName, edgeTo, names, nameOf };
    const { positions } = this;
    const locationOf: HeapGraph['locationOf'] = (node) => {
      const code = childOf(graph, node, 'shared');
      const script = childOf(graph, code, 'script') || childOf(graph, code, 'script_or_debug_info');
      const file = script && nameOf(script).replace(/^system \/ Script( \/ )?/, '');
      const [line, column] = positions.subarray(2 * node, 2 * node + 2);
      return file && line ? { function: '', file, line, column } : undefined;
    };
    return { ...graph, locationOf, numberOf: (node) => numbers[nodeName[node]], classOf: classFinder(graph) };
  }

  private readHeader(): Step {
    let text = '';
    const seek = this.seek('"nodes":[', () => this.readNodes(JSON.parse(`${text}]}`).snapshot));
    return (chunk, from) => {
      text += String.fromCharCode(chunk[from]);
      if (text.length > LONGEST_HEADER) throw new Error('This is not a heap snapshot.');
      return seek(chunk.subarray(0, from + 1), from);
    };
  }

  private readNodes(header: Header): Step {
    const { node_fields: fields, node_types: types } = header.meta;
    const [type, name, edges, bytes, heapId] = ['type', 'name', 'edge_count', 'self_size', 'id'].map((field) =>
      fields.indexOf(field),
    );
    const kinds = types[0].map((known) => NODE_KINDS[known] ?? NodeKind.internal);
    this.kind = new Uint8Array(header.node_count);
    this.size = new Uint32Array(header.node_count);
    this.id = new Uint32Array(header.node_count);
    this.nodeName = new Uint32Array(header.node_count);
    this.firstEdge = new Uint32Array(header.node_count + 1);
    const { kind, size, id, nodeName, firstEdge } = this;
    let node = 0;
    const take: TakeRecords = (values, end) => {
      for (let at = 0; at < end; at += fields.length, node++) {
        kind[node] = kinds[values[at + type]];
        size[node] = values[at + bytes];
        id[node] = values[at + heapId];
        nodeName[node] = values[at + name];
        firstEdge[node + 1] = firstEdge[node] + values[at + edges];
      }
    };
    return this.readRecords(fields.length, take, () => this.seek('"edges":[', () => this.readEdges(header)));
  }

  private readEdges({ meta, edge_count: count }: Header): Step {
    const fields = meta.edge_fields;
    const [type, name, to] = ['type', 'name_or_index', 'to_node'].map((field) => fields.indexOf(field));
    const kinds = meta.edge_types[0].map((known) => EDGE_KINDS[known] ?? EdgeKind.internal);
    // Such an edge has a number for its name.
    const hidden = meta.edge_types[0].indexOf('hidden');
    const nodeWidth = meta.node_fields.length;
    this.edgeKind = new Uint8Array(count);
    this.edgeName = new Uint32Array(count);
    this.edgeTo = new Uint32Array(count);
    const { edgeKind, edgeName, edgeTo } = this;
    let edge = 0;
    const take: TakeRecords = (values, end) => {
      for (let at = 0; at < end; at += fields.length, edge++) {
        edgeKind[edge] = kinds[values[at + type]];
        edgeName[edge] = values[at + type] === hidden ? 0 : values[at + name];
        edgeTo[edge] = values[at + to] / nodeWidth;
      }
    };
    return this.readRecords(fields.length, take, () => this.readLocations(meta));
  }

  private readLocations({ location_fields: fields, node_fields: nodeFields }: Header['meta']): Step {
    const next = (): Step => this.seek('"strings":[', () => this.readStrings());
    if (!fields) return next();
    const [object, line, column] = ['object_index', 'line', 'column'].map((field) => fields.indexOf(field));
    this.positions = new Uint32Array(2 * this.kind.length);
    const take: TakeRecords = (values, end) => {
      for (let at = 0; at < end; at += fields.length) {
        const node = values[at + object] / nodeFields.length;
        this.positions[2 * node] = values[at + line] + 1;
        this.positions[2 * node + 1] = values[at + column] + 1;
      }
    };
    return this.seek('"locations":[', () => this.readRecords(fields.length, take, next));
  }

  private readRecords(width: number, take: TakeRecords, next: () => Step): Step {
    const values = new Uint32Array(BATCH + width + 1);
    let count = 0;
    return (chunk, from) => {
      const batch = chunk.subarray(from, from + BATCH);
      const close = batch.indexOf(CLOSE);
      count = readIntegers(close < 0 ? batch : batch.subarray(0, close), values, count) + Number(close >= 0);
      const whole = count - (count % width);
      take(values, whole);
      values.copyWithin(0, whole, count + 1);
      count -= whole;
      if (close < 0) return from + batch.length;
      this.step = next();
      return from + close + 1;
    };
  }

  private readStrings(): Step {
    const longest = this.findNames();
    let last = 0;
    for (let node = 0; node < this.nodeName.length; node++) last = Math.max(last, this.nodeName[node]);
    this.numbers = new Float64Array(last + 1);
    const { numbers, names } = this;
    const text = new Uint8Array(LONGEST_NAME);
    const state = { index: 0, length: 0, isInside: false, isEscaped: false };
    return (chunk, from) => {
      let { index, length, isInside, isEscaped } = state;
      for (let at = from; at < chunk.length; at++) {
        const byte = chunk[at];
        if (!isInside) {
          this.isDone = byte === CLOSE;
          if (this.isDone) break;
          isInside = byte === QUOTE;
        } else if (byte !== QUOTE || isEscaped) {
          isEscaped = byte === BACKSLASH && !isEscaped;
          if (length < LONGEST_NAME) text[length++] = byte;
          // Most strings are neither names nor numbers.
          if (isEscaped || byte <= NINE || longest[index]) continue;
          while (at + 1 < chunk.length && chunk[at + 1] !== QUOTE && chunk[at + 1] !== BACKSLASH) at++;
        } else {
          if (longest[index] > 0 && length <= longest[index]) names[index] = unescaped(text.subarray(0, length));
          numbers[index++] = integerIn(text, length);
          length = 0;
          isInside = false;
        }
      }
      Object.assign(state, { index, length, isInside, isEscaped });
      return chunk.length;
    };
  }

  /** By string: the length up to which it is kept. */
  private findNames(): Uint16Array {
    const { kind, nodeName, firstEdge, edgeKind, edgeName } = this;
    // After a placeholder, each string is the name of some node or edge.
    const longest = new Uint16Array(1 + kind.length + edgeKind.length);
    for (let node = 0; node < kind.length; node++) {
      if (hasName(kind[node]) || kind[node] === NodeKind.code) longest[nodeName[node]] = LONGEST_NAME;
      // The edges of the engine's own arrays are named by their positions.
      const hasFields = kind[node] !== NodeKind.internal;
      for (let edge = firstEdge[node]; edge < firstEdge[node + 1]; edge++) {
        const by = edgeKind[edge];
        if (by === EdgeKind.property || by === EdgeKind.variable) longest[edgeName[edge]] = LONGEST_NAME;
        else if (by === EdgeKind.internal && hasFields) longest[edgeName[edge]] ||= LONGEST_FIELD;
      }
    }
    return longest;
  }

  /** Skips to the end of `text`. */
  private seek(text: string, next: () => Step): Step {
    let matched = 0;
    return (chunk, from) => {
      for (let at = from; at < chunk.length; at++) {
        matched = chunk[at] === text.charCodeAt(matched) ? matched + 1 : Number(chunk[at] === QUOTE);
        if (matched < text.length) continue;
        this.step = next();
        return at + 1;
      }
      return chunk.length;
    };
  }
}

/** `values[count]` has the digits of an integer that the last text cut off. Returns the same place for the next. */
function readIntegers(text: Uint8Array, values: Uint32Array, count: number): number {
  let value = values[count] | 0;
  let next = count | 0;
  const { length } = text;
  for (let at = 0; at < length; at++) {
    const byte = text[at];
    if (byte >= ZERO) value = (value * 10 + byte - ZERO) | 0;
    else if (byte === COMMA) {
      values[next++] = value;
      value = 0;
    }
  }
  values[next] = value;
  return next;
}

function kindByName(name: string): number {
  return KINDS_BY_NAME.find(([form]) => form.test(name))?.[1] ?? SAYS_NOTHING;
}

function hasName(kind: number): boolean {
  return kind === NodeKind.object || kind === NodeKind.internal || kind === NodeKind.roots;
}

function unescaped(bytes: Uint8Array): string {
  const text: string = Reflect.apply(String.fromCharCode, undefined, bytes);
  return text.replace(/\\(?:u([\da-f]{4})|(.))/gi, (_, code, character) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : character,
  );
}

function integerIn(text: Uint8Array, length: number): number {
  const first = Number(text[0] === MINUS);
  let value = length > first ? 0 : Number.NaN;
  for (let at = first; at < length; at++) {
    const digit = text[at] - ZERO;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return first ? -value : value;
}
