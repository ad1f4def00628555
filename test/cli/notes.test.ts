// Each of these is also tested on its own. Here it has to reach the user through the command.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { instrument } from '../../src/wasm/rewrite/instrument.ts';
import { MANIFEST_VERSION } from '../../src/wasm/rewrite/manifest.ts';
import { withAllocator } from '../tracer/wat.ts';
import { workspace } from './workspace.ts';

const LOAD = `const { heap } = require('./heap.cjs');
  const load = (name) => {
    const nothing = new Proxy({}, { get: () => () => 0 });
    const module = new WebAssembly.Module(require('node:fs').readFileSync(name));
    return new WebAssembly.Instance(module, new Proxy({}, { get: () => nothing })).exports;
  };`;

async function printedBy(script: string, files = {}, ...options: string[]): Promise<string> {
  const { stderr } = await workspace({ ...files, 'app.cjs': `${LOAD}\n${script}` }).cli('run', ...options, 'app.cjs');
  return stderr.replace(/\s+/g, ' ');
}

test('a limit that was reached, a heap restored from a copy, and a module from a newer version', async () => {
  const newer = Buffer.from(instrument(withAllocator()));
  newer.write(`"version":${MANIFEST_VERSION + 1}`, newer.indexOf(`"version":${MANIFEST_VERSION}`));
  const printed = await printedBy(
    `for (let i = 0; i <= 10_000; i++) WasmMemory.mark('step');
    const { take, memory } = (globalThis.kept = load('rust.wasm'));
    take(64, 8);
    const copy = new Uint8Array(memory.buffer).slice();
    take(64, 8);
    new Uint8Array(memory.buffer).set(copy);
    take(64, 8);
    load('newer.wasm').malloc(8);`,
    { 'rust.wasm': readFileSync('test/fixtures/allocators/built/rust-O3.wasm'), 'newer.wasm': newer },
  );
  for (const phrase of ['limit of 10,000 marks', 'changed unseen', 'by a newer version'])
    expect(printed).toContain(phrase);
  expect(printed).not.toContain('overlapping-alloc');
});

test('an app that allocates at the very end of its stack is not accused of what went unrecorded', async () => {
  const printed = await printedBy(`const blocks = [];
    function dive() { try { dive(); } catch (error) { blocks.push(heap.malloc(16)); if (blocks.length < 200) throw error; } }
    dive();
    for (const block of blocks) heap.free(block);`);
  expect(printed).toContain('could not be recorded');
  expect(printed).not.toMatch(/Memory error|Trap:/);
});

test('a check that passes does not hide the bad news that it is not about', async () => {
  const printed = await printedBy(
    'heap.free(heap.malloc(8)); try { heap.trap(); } catch (error) { String(error); }',
    {},
    '--fail-on',
    'leaks,violations',
  );
  expect(printed).toMatch(/Trap: .*Check passed, but it does not cover every finding above/);
});
