import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { moduleCache } from '../../src/node/run/inside/module-cache.ts';
import { ROOT, workspace } from './workspace.ts';

const moduleOf = (byte) => new Uint8Array(300_000).fill(byte);

function setUp(maxBytes?) {
  const folder = workspace().path('cache');
  const rewrite = vi.fn(() => new Uint8Array(1000).fill(7));
  const load = (byte = 1, options = 'auto', version = '1') =>
    moduleCache(folder, () => version, maxBytes)(moduleOf(byte), options, rewrite);
  return { folder, rewrite, load, files: () => readdirSync(folder).map((name) => join(folder, name)) };
}

test('a module is rewritten again only for other content, options or code of ours', () => {
  const { load, rewrite } = setUp();
  expect(load()).toEqual(load());
  expect(rewrite).toHaveBeenCalledTimes(1);
  load(2);
  load(1, 'exact');
  load(1, 'auto', '2');
  expect(rewrite).toHaveBeenCalledTimes(4);
});

test.each([
  ['cut short', (path) => truncateSync(path, 500)],
  ['emptied', (path) => truncateSync(path, 0)],
  ['changed', (path) => writeFileSync(path, readFileSync(path).fill(8, 600, 601))],
])('a file that is %s is replaced', (_, damage) => {
  const { load, rewrite, files } = setUp();
  const good = load();
  damage(files()[0]);
  expect([load(), load()]).toEqual([good, good]);
  expect(rewrite).toHaveBeenCalledTimes(2);
});

test('past its limit, the module that was used least recently goes, and no foreign file', () => {
  const { folder, load, rewrite, files } = setUp(2500);
  load(1);
  load(2);
  writeFileSync(join(folder, 'notes.txt'), new Uint8Array(5000));
  for (const path of files()) utimesSync(path, 1, 1);
  load(1);
  load(3);
  load(1);
  expect(rewrite).toHaveBeenCalledTimes(3);
  expect(
    files()
      .map((path) => statSync(path).size)
      .sort(),
  ).toEqual([1032, 1032, 5000]);
});

test('a folder that others can write to, or that cannot be made, is not used', () => {
  const { folder, load, files } = setUp();
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  expect([load().length, files()]).toEqual([1000, []]);
  const underFile = moduleCache(workspace().path('heap.cjs/cache'), () => '1');
  expect(underFile(moduleOf(1), '', () => new Uint8Array(3))).toHaveLength(3);
});

test('runs that share the cache at once, and a later one, give the figures of a run without it', async () => {
  const space = workspace();
  const run = async (out, cache = space.path('cache')) => {
    const args = [
      'run',
      '--no-scan',
      '--stacks',
      'exact',
      '-o',
      out,
      join(ROOT, 'test/cases/sqljs-statement.mjs'),
      'leaky',
      '20',
    ];
    expect(await space.start(args, { env: { WASM_MEMORY_CACHE: cache } }).ended).toMatchObject({ code: 0 });
    const [{ totals, frames, modules }] = space.trace(out).realms;
    return { count: totals.allocCount, frames, modules };
  };
  const [uncached, ...together] = await Promise.all([run('a.json', 'off'), run('b.json'), run('c.json')]);
  const [name, ...others] = readdirSync(space.path('cache'));
  const { ino } = statSync(space.path(`cache/${name}`));
  expect([...together, await run('d.json')]).toEqual([uncached, uncached, uncached]);
  expect([uncached.count > 0, others, statSync(space.path(`cache/${name}`)).ino]).toEqual([true, [], ino]);
});
