import { MAX_SAVED_BLOCKS } from './limits.ts';
import { withNotes } from './notes.ts';
import { type Blocks, NO_SITE, type Realm, TRACE_FORMAT, TRACE_VERSION, type Trace } from './trace.ts';

/** Items of a list per chunk, each a few milliseconds of work. One point can hold a row for every site. */
const NUMBERS_PER_CHUNK = 50_000;
const ROWS_PER_CHUNK = 2000;
const POINTS_PER_CHUNK = 1;

/** A trace over these very realms: live ones go on changing inside it. */
export function traceOf(realms: Realm[]): Trace {
  return { format: TRACE_FORMAT, version: TRACE_VERSION, realms };
}

/** The trace as it is now, whatever batches follow. A live view replaces rows, so copying the lists is enough. */
export function copyTrace({ realms }: Trace): Trace {
  const copy = <Fields extends object>(fields: Fields): Fields =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [
        name,
        typeof value === 'object' ? (value.slice?.() ?? copy(value)) : value,
      ]),
    ) as Fields;
  return traceOf(realms.map(copy));
}

/** The trace as JSON holds it. */
export function toPlainTrace({ realms }: Trace): Trace {
  const plain = (realm: Realm): Realm => {
    const { address, size, site, time } = realm.blocks;
    const list = (column: ArrayLike<number>): number[] => Array.from(column).filter((_, row) => site[row] !== NO_SITE);
    return { ...realm, blocks: { address: list(address), size: list(size), site: list(site), time: list(time) } };
  };
  return traceOf(withinBlockLimit(realms).map(plain));
}

/** Each realm gives up the same share of its rows. */
function withinBlockLimit(realms: Realm[]): Realm[] {
  const liveCount = realms.reduce((sum, { totals, blocks }) => sum + Math.min(totals.liveCount, blocks.site.length), 0);
  if (liveCount <= MAX_SAVED_BLOCKS) return realms;
  const note =
    `A trace lists at most ${MAX_SAVED_BLOCKS.toLocaleString('en')} live blocks. Totals and sites are exact, ` +
    'but the histograms, the heap map and filters by size, age or time miss the rest.';
  return realms.map((realm) => {
    const { address, size, site, time } = realm.blocks;
    const length = Math.floor((Math.min(realm.totals.liveCount, site.length) * MAX_SAVED_BLOCKS) / liveCount);
    const cut = (column: ArrayLike<number>): number[] => (column as number[]).slice(0, length);
    const blocks = { address: cut(address), size: cut(size), site: cut(site), time: cut(time) };
    return { ...realm, blocks, ...withNotes(realm, { code: 'limit-saved-blocks', text: note }) };
  });
}

export function serializeTrace(trace: Trace): string {
  return Array.from(serializeTraceChunks(trace)).join('');
}

/** The same text in pieces, for a writer that must not block or hold it all. The trace is taken as it is now. */
export function serializeTraceChunks(trace: Trace): Iterable<string> {
  const { realms, ...header } = copyTrace(trace);
  return (function* () {
    yield `${JSON.stringify(header).slice(0, -1)},"realms":[`;
    for (const [index, realm] of withinBlockLimit(realms).entries()) {
      if (index > 0) yield ',';
      yield* objectChunks(realm, fieldChunks);
    }
    yield ']}';
  })();
}

function* fieldChunks(value: unknown, name: string): Generator<string> {
  if (name === 'blocks') {
    const { site } = value as Blocks;
    yield* objectChunks(value as Blocks, (column) => columnChunks(column as ArrayLike<number>, site));
  } else if (name === 'stacks') {
    yield* objectChunks(value as object, (column) => columnChunks(column as number[]));
  } else if (Array.isArray(value)) {
    const step = name === 'timeline' ? POINTS_PER_CHUNK : ROWS_PER_CHUNK;
    yield* listChunks(value.length, step, (start, end) => value.slice(start, end));
  } else yield JSON.stringify(value);
}

/** With `sites`, the rows that hold no block are left out. */
function columnChunks(column: ArrayLike<number>, sites?: Blocks['site']): Generator<string> {
  return listChunks(column.length, NUMBERS_PER_CHUNK, (start, end) => {
    const values: number[] = [];
    for (let row = start; row < end; row++) if (sites?.[row] !== NO_SITE) values.push(column[row]);
    return values;
  });
}

function* objectChunks(
  fields: object,
  chunksOf: (value: unknown, name: string) => Iterable<string>,
): Generator<string> {
  for (const [index, [name, value]] of Object.entries(fields).entries()) {
    yield `${index === 0 ? '{' : ','}${JSON.stringify(name)}:`;
    yield* chunksOf(value, name);
  }
  yield '}';
}

function* listChunks(
  length: number,
  step: number,
  slice: (start: number, end: number) => unknown[],
): Generator<string> {
  let separator = '';
  yield '[';
  for (let start = 0; start < length; start += step) {
    const items = slice(start, Math.min(start + step, length));
    if (items.length === 0) continue;
    yield separator + JSON.stringify(items).slice(1, -1);
    separator = ',';
  }
  yield ']';
}
