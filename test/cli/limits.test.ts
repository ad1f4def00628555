// Each limit at its real size, with a cap on Node's heap. The test's timeout is the cap on time.
import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { LEDGER_LIMITS } from '../../src/heap/limits.ts';
import { MAX_TRACE_BYTES } from '../../src/trace/limits.ts';
import { ByteWriter } from '../../src/wasm/rewrite/byte-writer.ts';
import { withAllocator } from '../tracer/wat.ts';
import { COMMAND, workspace } from './workspace.ts';

const MANY = withAllocator(`(func (export "keep") (param $count i32)
  (loop $more
    (drop (call $malloc (i32.const 8)))
    (br_if $more (local.tee $count (i32.sub (local.get $count) (i32.const 1))))))`);
// An instance that is collected takes its blocks with it.
const LOAD = `const { keep } = globalThis.app = new WebAssembly.Instance(new WebAssembly.Module(require('node:fs').readFileSync('many.wasm'))).exports;`;

function capped(megabytes: number, files) {
  const space = workspace({ 'many.wasm': MANY, ...files });
  return { ...space, cli: (...args) => space.node(`--max-old-space-size=${megabytes}`, COMMAND, ...args) };
}

test('past the limit on live blocks the script goes on, and its trace can still be opened', async () => {
  const space = capped(128, { 'app.cjs': `${LOAD} keep(${LEDGER_LIMITS.blocks + 1000}); console.log('done');` });
  expect(await space.cli('run', 'app.cjs')).toMatchObject({ code: 0, stdout: 'done\n' });
  const { stdout } = await space.node(COMMAND, 'report', '--json', 'wasm-memory-trace.json');
  expect(JSON.parse(stdout)).toMatchObject({
    liveCount: LEDGER_LIMITS.blocks,
    notes: [
      expect.stringContaining('33,554,432 blocks'),
      expect.stringContaining('There was no scan'),
      expect.stringContaining('10,000,000 live blocks'),
    ],
  });
});

test('past the limit on sites, totals stay exact', async () => {
  const count = LEDGER_LIMITS.sites + 1000;
  const space = capped(1024, {
    'app.cjs': `${LOAD} for (let i = 0; i < ${count}; i++) WasmMemory.withLabel('request ' + i, () => keep(1));`,
  });
  const { code, stderr } = await space.cli('run', '--stacks', 'off', '--no-scan', 'app.cjs');
  expect(code).toBe(0);
  expect(stderr).toContain('in 251,000 blocks');
  expect(stderr).toContain('250,000 sites');
});

test('a gigabyte of labels is not kept', async () => {
  const space = capped(128, {
    'app.cjs': `${LOAD} for (let i = 0; i < 1000; i++) WasmMemory.withLabel(Buffer.alloc(1e6, i + ' ').toString(), () => keep(1));`,
  });
  expect(await space.cli('run', 'app.cjs')).toMatchObject({ code: 0 });
  expect(space.trace().realms[0].sites.map(({ label }) => label.length)).toEqual(Array(1000).fill(LEDGER_LIMITS.name));
});

test('a module of 300 MB is traced', async () => {
  const padded = new ByteWriter().write(MANY).section(0, new Uint8Array(300e6)).finish();
  const space = capped(128, { 'many.wasm': padded, 'app.cjs': `${LOAD} keep(7);` });
  expect(await space.cli('run', 'app.cjs')).toMatchObject({ code: 0 });
  expect(space.trace().realms).toMatchObject([{ totals: { liveCount: 7 } }]);
});

test('a trace over the limit is refused, also one that only decompresses to it', async () => {
  const member = gzipSync(Buffer.alloc(50e6, ' '));
  const space = capped(64, { 'large.json': '{', 'bomb.json.gz': Buffer.concat(Array(200).fill(member)) });
  truncateSync(space.path('large.json'), 10 * MAX_TRACE_BYTES);
  for (const file of ['large.json', 'bomb.json.gz']) {
    expect(await space.cli('report', file)).toMatchObject({ code: 2, stderr: expect.stringContaining('too large') });
  }
});
