// Files as a release wrote them. Never change one: a new version of a format adds a file, and a migration.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import { TRACE_VERSION } from '../../src/trace/trace.ts';
import { serializeTrace } from '../../src/trace/write-trace.ts';
import { installTracer } from '../../src/tracer/install.ts';
import { MANIFEST_VERSION } from '../../src/wasm/rewrite/manifest.ts';
import { expectValidJson } from './json-schema.ts';

const FROZEN = new URL('../fixtures/frozen/', import.meta.url);
const read = (name: string) => readFileSync(new URL(name, FROZEN));

test('the current version of each format has a sample', () => {
  expect(readdirSync(FROZEN)).toEqual(
    expect.arrayContaining([`trace-v${TRACE_VERSION}.json`, `instrumented-v${MANIFEST_VERSION}.wasm`]),
  );
});

test('a trace of version 1 opens whole, and fits the schema when it is saved again', () => {
  const trace = readTrace(read('trace-v1.json'));
  expect(trace.realms).toMatchObject(JSON.parse(read('trace-v1.json').toString()).realms);
  expectValidJson(JSON.parse(serializeTrace(trace)));
  expect(buildReport(select(trace))).toMatchObject({
    allocCount: 125,
    currentBytes: 4032,
    peakBytes: 204_000,
    suspects: [{ label: 'thumbnails', title: { function: 'hooks::cache_entry' }, liveCount: 40 }],
    violations: [{ kind: 'double-free', count: 1 }],
  });
});

test('a module instrumented in version 1 is traced, with its frames at the original offsets', () => {
  const { ledger } = installTracer();
  const glue = { __wbg_opening: () => free(malloc(8)) };
  const { malloc, free, open } = new WebAssembly.Instance(new WebAssembly.Module(read('instrumented-v1.wasm')), {
    glue,
  }).exports;
  const blocks = [open(), open()].map((address) => ledger.heaps.rows[0].blockAt(address));
  expect(ledger.modules.rows).toMatchObject([{ name: 'frozen', traced: true }]);
  expect(ledger.totals).toMatchObject({ allocCount: 4, liveBytes: 80 });
  // Where wasm-objdump shows the call of malloc in the original.
  expect(ledger.stacks.framesOf(blocks[1].stack)[1]).toMatchObject({
    function: 'open',
    wasm: { functionIndex: 4, offset: 0xaa },
  });
});

test('a trace of version 2 opens whole, with its scan and its estimates', () => {
  const trace = readTrace(read('trace-v2.json'));
  expect(trace.realms).toMatchObject(JSON.parse(read('trace-v2.json').toString()).realms);
  expectValidJson(JSON.parse(serializeTrace(trace)));
  expect(buildReport(select(trace))).toMatchObject({
    allocCount: 30_081,
    currentBytes: 3200,
    estimated: true,
    suspects: [{ kind: 'lost', objects: { count: 34 } }],
    violations: [{ kind: 'double-free', count: 1 }],
  });
});

test('a module instrumented in version 2 is traced, with its frames at the original offsets', () => {
  const { ledger } = installTracer();
  const glue = { opening: () => free(malloc(8)) };
  const module = new WebAssembly.Module(read('instrumented-v2.wasm'));
  const { malloc, free, open } = new WebAssembly.Instance(module, { glue }).exports;
  const heap = ledger.heaps.rows.at(-1);
  const blocks = [open(), open()].map((address) => heap.blockAt(address));
  expect(heap.tally).toMatchObject({ allocCount: 4, liveBytes: 80 });
  expect(ledger.stacks.framesOf(blocks[1].stack)[1]).toMatchObject({
    function: 'open',
    wasm: { functionIndex: 4, offset: 0xad },
  });
});

test('a trace of version 3 opens whole, with its rounds and the JavaScript that its module keeps alive', () => {
  const trace = readTrace(read('trace-v3.json'));
  expect(trace.realms).toMatchObject(JSON.parse(read('trace-v3.json').toString()).realms);
  expectValidJson(JSON.parse(serializeTrace(trace)));
  expect(buildReport(select(trace))).toMatchObject({
    allocCount: 223,
    suspects: [
      { title: { function: 'listen' }, pinnedBytes: 602_304 },
      { title: { function: 'forget' }, kind: 'lost', objects: { count: 6 } },
      { title: { function: 'show' }, kind: 'leftover', perRound: { count: 1, bytes: 4000 }, holder: 'app.open' },
    ],
    violations: [{ kind: 'double-free', count: 1 }],
  });
});
