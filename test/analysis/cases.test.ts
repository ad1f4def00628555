import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { select } from '../../src/analysis/select.ts';
import { verdict } from '../../src/leaks/describe.ts';
import { findSuspects } from '../../src/leaks/suspects.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import expected from '../cases/expected.json';
import { ROOT } from '../support/serve.ts';
import { expectValidJson } from '../trace/json-schema.ts';

async function traced(name, form, rounds = 40) {
  const folder = await mkdtemp(join(tmpdir(), 'wasm-memory-case-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, 'trace.json');
  const args = ['dist/cli/main.js', 'run', '--out', file, `test/cases/${name}.mjs`, form, String(rounds)];
  await promisify(execFile)(process.execPath, args, { cwd: ROOT });
  const text = await readFile(file, 'utf8');
  expectValidJson(JSON.parse(text));
  return select(readTrace(text));
}

/** sql.js is left out: its first statements come from a pool. */
const TYPES = {
  'automerge-document': 'Automerge',
  'canvaskit-shader': 'Shader',
  'oniguruma-scanner': 'OnigScanner',
  'quickjs-handle': 'context.evalCode',
  'tiktoken-encoder': 'Tiktoken',
  'tree-sitter-tree': 'Tree',
};

test.each(Object.entries(TYPES))('three rounds of %s drop three %s', async (name, type) => {
  const [first] = findSuspects(await traced(name, 'leaky', 3));
  expect(first).toMatchObject({ title: expected[name].caller, objects: { type, count: 3 } });
});

describe.each(Object.entries(expected))('%s', (name, { caller }) => {
  test(`has no other suspect than ${caller}`, async () => {
    const titles = findSuspects(await traced(name, 'leaky')).map(({ title }) => title);
    expect([...new Set(titles)]).toEqual([caller]);
  });

  test('has no suspect when fixed', async () => {
    expect(verdict(await traced(name, 'fixed'))).toMatch(/^No suspect/);
  });
});
