import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import expected from '../cases/expected.json';
import { heapModule, ROOT, workspace } from './workspace.ts';

function runCase(name, ...args) {
  return workspace().cli('run', '--fail-on', 'leaks,violations', join(ROOT, `test/cases/${name}.mjs`), ...args);
}

describe.each(Object.entries(expected))('--fail-on with %s', (name, { caller }) => {
  test('fails the leak, and leads with its caller', async () => {
    const { code, stderr } = await runCase(name, 'leaky', '100');
    expect(stderr).toMatch(new RegExp(`^\\n(Leak|Likely leak|Left to finalizers): ${caller} \\(${name}\\.mjs:\\d+`));
    expect(stderr.split('\n').length).toBeLessThanOrEqual(24);
    expect(code).toBe(3);
  });

  test('passes the fix', async () => {
    const { code, stderr } = await runCase(name, 'fixed', '100');
    expect(stderr).toMatch(/^\nNo (suspect|leak)/);
    expect(stderr).not.toContain('pool');
    expect(code).toBe(0);
  });
});

test('a double free fails, with its three places', async () => {
  const { code, stderr } = await runCase('sqljs-double-free', 'leaky', '1');
  expect(stderr).toMatch(/1 × double-free in release .*:8:.*First freed in release .*:7:.*Allocated in release .*:6:/s);
  expect(code).toBe(3);
});

test('a pass on work that was not repeated says how little it means', async () => {
  const { code, stderr } = await runCase('sqljs-double-free', 'fixed', '1');
  expect(stderr).toContain('no work was repeated enough');
  expect(code).toBe(0);
});

test("a pass on a few rounds says that a library's pool may hide them", async () => {
  const { code, stderr } = await runCase('sqljs-statement', 'leaky', '10');
  expect(stderr).toContain("Check passed. That does not cover objects in a library's own pool");
  expect(code).toBe(0);
});

test.each([
  ['loads no module', '', 'No WebAssembly module was seen.'],
  ['has an unknown allocator', "require('./heap.cjs').heap.take(8)", 'is not traced.'],
])('a script that %s does not pass', async (_, source, reason) => {
  const space = workspace({ 'app.cjs': source, 'heap.wasm': heapModule('take', 'give') });
  const { code, stderr } = await space.cli('run', '--fail-on', 'leaks', 'app.cjs');
  expect(stderr).toContain(reason);
  expect(stderr).toContain('Nothing to check');
  expect(code).toBe(2);
});

test("only the checks that were asked for decide, and never over the script's own failure", async () => {
  const space = workspace({ 'app.cjs': "require('./heap.cjs').leak(500); process.exit(Number(process.argv[2]));" });
  expect((await space.cli('run', '--fail-on', 'leaks', 'app.cjs', '5')).code).toBe(5);
  expect((await space.cli('run', '--fail-on', 'violations', 'app.cjs', '0')).code).toBe(0);
  expect((await space.cli('report', 'wasm-memory-trace.json', '--fail-on', 'leaks')).code).toBe(3);
  expect((await space.cli('report', 'wasm-memory-trace.json')).code).toBe(0);
});
