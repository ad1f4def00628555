import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../cli/workspace.ts';

const FIXTURES = join(ROOT, 'test/fixtures/access');
const PLANT = join(FIXTURES, 'plant.mjs');
const KINDS = { freed: 'use-after-free', overflow: 'heap-overflow', twice: 'double-free', stack: 'stack-overflow' };
/** docs/access-checks.md lists these. */
const MISSED = ['read_straddling', 'far_past_the_end', 'just_before', 'local_array', 'global_array'].map(
  (name) => `overflow_${name}`,
);

const verdictOf = (stderr) => stderr.trim().split('\n\n')[0].replaceAll('\n', ' ');

// At -O2 aligned_alloc is inlined, and emmalloc's realloc leaves that block where it is.
test.each([
  ['O0', []],
  ['O2', ['overflow_aligned']],
  ['emmalloc', ['freed_by_realloc']],
])('planted errors in %s are found, and their correct forms are quiet and unchanged', async (build, alsoMissed) => {
  const { cli, node, trace } = workspace();
  const module = join(FIXTURES, `built/${build}.wasm`);
  const [plain, checked] = await Promise.all([
    node(PLANT, module, 'correct'),
    cli('run', '--check-access', PLANT, module),
  ]);
  const [expected, results] = [JSON.parse(plain.stdout), JSON.parse(checked.stdout)];
  expect(results).toMatchObject(expected);

  const errors = Object.keys(expected).filter((name) => !name.startsWith('fine'));
  const found = new Set(trace().realms[0].violations.map(({ label, kind }) => `${label}: ${kind}`));
  const wanted = errors.filter((name) => ![...MISSED, ...alsoMissed].includes(name));
  expect([...found].sort()).toEqual(wanted.map((name) => `${name} wrong: ${KINDS[name.split('_')[0]]}`).sort());

  // The app runs on, and a late access finds what the block held.
  for (const name of errors) expect(results[`${name} wrong`], name).toBeTypeOf('number');
  for (const name of errors.filter((name) => /^(freed|twice|stack_large)/.test(name))) {
    expect(results[`${name} wrong`], name).toBe(expected[name]);
  }
});

describe.each([
  [
    'yoga-use-after-free',
    /^Use after free: unmount \(\S+:10:\d+\) read 4 bytes at the start of a Node that was freed\. Freed in unmount \(\S+:9:\d+\)\. Allocated in unmount \(\S+:6:\d+\)\./,
  ],
  [
    'sodium-overflow',
    /^Heap overflow: JavaScript .* wrote 20 bytes past the end of a block of 21 bytes, up to byte 41\. Freed in passText \(\S+:15:\d+\)\. Allocated in passText \(\S+:11:\d+\)\. 20 violations in all\./,
  ],
])('%s', (name, verdict) => {
  const args = ['run', '--check-access', '--fail-on', 'violations', join(ROOT, `test/cases/${name}.mjs`)];

  test('leads the report with its lines, and fails the check', async () => {
    const { code, stderr } = await workspace().cli(...args, 'leaky', '20');
    expect(verdictOf(stderr)).toMatch(verdict);
    expect(code).toBe(3);
  });

  test('passes when fixed', async () => {
    const { code, stderr } = await workspace().cli(...args, 'fixed', '20');
    expect([code, stderr]).toEqual([0, expect.stringContaining('Check passed.')]);
  });
});

test('a module instrumented with the checks runs without them, says when they are off, and reports when they are on', async () => {
  const app = `const bytes = require('node:fs').readFileSync('checked.wasm');
    const { _initialize, plant } = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports;
    _initialize();
    console.log(plant(0, 1));`;
  const { cli, node } = workspace({ 'app.cjs': app });
  await cli('instrument', join(FIXTURES, 'built/O0.wasm'), '--check-access', '--out', 'checked.wasm');
  const [plain, off, on] = await Promise.all([
    node('app.cjs'),
    cli('run', '--out', 'off.json', 'app.cjs'),
    cli('run', '--check-access', 'app.cjs'),
  ]);
  expect(plain).toMatchObject({ code: 0, stderr: '' });
  expect(off.stderr.replaceAll('\n', ' ')).toContain('has access checks, but they are off');
  expect(on.stderr).toContain('Use after free');
  const { violationDetails } = JSON.parse((await cli('report', 'wasm-memory-trace.json', '--json')).stdout);
  expect(violationDetails).toMatchObject([{ kind: 'use-after-free', access: 'read', offset: 4 }]);
  for (const stack of ['frames', 'allocFrames', 'freeFrames']) expect(violationDetails[0][stack]).not.toEqual([]);
});

test('a check that passes names what the access checks left out', async () => {
  const app = "require('./heap.cjs').leak(1)";
  const { cli, path } = workspace({ 'app.cjs': app });
  await cli('instrument', 'heap.wasm', '--out', 'plain.wasm');
  renameSync(path('plain.wasm'), path('heap.wasm'));
  const { code, stderr } = await cli('run', '--check-access', '--fail-on', 'violations', 'app.cjs');
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/Check passed.*could not see everything.*instrumented without/s),
  ]);
});

test('the code of the checks is in none of the scripts that load while they are off', () => {
  const hasChecks = (file) => readFileSync(join(ROOT, 'dist', file), 'utf8').includes('gave way at times');
  const always = ['lib/register.iife.js', 'cli/preload.cjs', 'chrome/content-script/shim.iife.js'];
  const wanted = ['lib/check-access.iife.js', 'cli/access-checks.cjs', 'chrome/content-script/access-checks.iife.js'];
  expect([...always, ...wanted].filter(hasChecks)).toEqual(wanted);
});
