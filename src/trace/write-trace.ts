import { type Blocks, NO_SITE, type Realm, TRACE_FORMAT, TRACE_VERSION, type Trace } from './trace.ts';

/** Items of a list per chunk, each a few milliseconds of work. One point can hold a row for every site. */
const CHUNK_NUMBERS = 50_000;
const CHUNK_ROWS = 2000;
const CHUNK_POINTS = 1;

/** A trace over these very realms: live ones go on changing inside it. */
export function traceOf(realms: Realm[]): Trace {
  return { format: TRACE_FORMAT, version: TRACE_VERSION, realms };
}

/**
 * The trace as a file holds it, ready for `JSON.stringify`. Later batches do not change it:
 * a live view replaces rows and never edits them, so copying the lists is enough.
 */
export function plainTrace(trace: Trace): Trace {
  return traceOf(
    trace.realms.map((realm) => ({
      ...withCopiedLists(realm),
      stacks: withCopiedLists(realm.stacks),
      blocks: withoutHoles(realm.blocks),
    })),
  );
}

export function serializeTrace(trace: Trace): string {
  return JSON.stringify(plainTrace(trace));
}

/** The same text in pieces, for a writer that must not block or hold it all. The trace is taken as it is now. */
export function serializeTraceChunks(trace: Trace): Iterable<string> {
  return objectChunks(plainTrace(trace));
}

function withCopiedLists<Fields extends object>(fields: Fields): Fields {
  const entries = Object.entries(fields).map(([name, value]) => [name, Array.isArray(value) ? value.slice() : value]);
  return Object.fromEntries(entries);
}

function withoutHoles({ address, size, site, time }: Blocks): Blocks {
  const compact = (column: ArrayLike<number>): number[] => {
    const values = new Array<number>(site.length);
    let count = 0;
    for (let row = 0; row < site.length; row++) if (site[row] !== NO_SITE) values[count++] = column[row];
    values.length = count;
    return values;
  };
  return { address: compact(address), size: compact(size), site: compact(site), time: compact(time) };
}

/** Recurses only as deep as the format nests: trace, realm, table. */
function* objectChunks(fields: object): Generator<string> {
  let separator = '{';
  for (const [name, value] of Object.entries(fields)) {
    yield `${separator}${JSON.stringify(name)}:`;
    separator = ',';
    if (Array.isArray(value)) yield* listChunks(name, value);
    else if (typeof value === 'object') yield* objectChunks(value);
    else yield JSON.stringify(value);
  }
  yield '}';
}

function* listChunks(name: string, items: object[]): Generator<string> {
  const rowsPerChunk = name === 'timeline' ? CHUNK_POINTS : CHUNK_ROWS;
  const step = name === 'realms' ? 1 : typeof items[0] === 'number' ? CHUNK_NUMBERS : rowsPerChunk;
  yield '[';
  for (let start = 0; start < items.length; start += step) {
    if (start > 0) yield ',';
    if (name === 'realms') yield* objectChunks(items[start]);
    else yield JSON.stringify(items.slice(start, start + step)).slice(1, -1);
  }
  yield ']';
}
