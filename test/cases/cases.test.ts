import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import expected from './expected.json';

async function run(name: string, mode: string, rounds: number) {
  const args = ['--import', './save-blocks.mjs', `${name}.mjs`, mode, String(rounds)];
  const folder = await mkdtemp(join(tmpdir(), 'wasm-memory-'));
  const env = { ...process.env, BLOCKS_FILE: join(folder, 'blocks.json') };
  await promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname, env });
  const { sites, violations } = JSON.parse(await readFile(env.BLOCKS_FILE, 'utf8'));
  await rm(folder, { recursive: true });
  const count = (caller?: string): number =>
    sites.reduce((sum, site) => sum + (!caller || site.functions.includes(caller) ? site.liveCount : 0), 0);
  return { count, violations };
}

/** What one round leaves behind, with caches and pools that fill up in the first hundred left out. */
async function perRound(name: string, mode: string, caller: string) {
  const [few, many] = await Promise.all([run(name, mode, 100), run(name, mode, 300)]);
  return {
    blocks: (many.count() - few.count()) / 200,
    underCaller: (many.count(caller) - few.count(caller)) / 200,
    violations: many.violations,
  };
}

describe.each(Object.entries(expected))('%s', (name, { blocksPerRound, caller }) => {
  test(`leaks ${blocksPerRound} blocks a round, all under ${caller}`, async () => {
    const leak = await perRound(name, 'leaky', caller);
    expect(leak).toEqual({ blocks: blocksPerRound, underCaller: blocksPerRound, violations: [] });
  });

  test('leaks nothing when fixed', async () => {
    expect(await perRound(name, 'fixed', caller)).toEqual({ blocks: 0, underCaller: 0, violations: [] });
  });
});

test('freeing twice in sql.js is one double free, and freeing once is none', async () => {
  expect((await run('sqljs-double-free', 'leaky', 1)).violations).toMatchObject([{ kind: 'double-free', count: 1 }]);
  expect((await run('sqljs-double-free', 'fixed', 1)).violations).toEqual([]);
});
