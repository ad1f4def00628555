import { chmodSync, lstatSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { writeFileAtomic } from '../../src/node/write-file.ts';
import { workspace } from './workspace.ts';

test('a write that fails midway leaves the old file, and nothing else', () => {
  const space = workspace({ 'trace.json': 'old' });
  const before = readdirSync(space.folder);
  function* failing() {
    yield 'new';
    throw new Error('no space left on device');
  }
  expect(() => writeFileAtomic(space.path('trace.json'), failing())).toThrow('no space');
  expect(space.read('trace.json').toString()).toBe('old');
  expect(readdirSync(space.folder)).toEqual(before);
});

test('a link stays a link, and a private file stays private', () => {
  const space = workspace({ 'trace.json': 'old' });
  chmodSync(space.path('trace.json'), 0o600);
  symlinkSync('trace.json', space.path('latest.json'));
  writeFileAtomic(space.path('latest.json'), ['ne', Buffer.from('w')]);
  expect(space.read('trace.json').toString()).toBe('new');
  expect(lstatSync(space.path('latest.json')).isSymbolicLink()).toBe(true);
  expect(statSync(space.path('trace.json')).mode & 0o777).toBe(0o600);
});

test('run still prints its summary when the trace cannot be written', async () => {
  const space = workspace({ 'app.cjs': "require('./heap.cjs').leak(2); require('node:fs').mkdirSync('trace.json');" });
  const { code, stderr } = await space.cli('run', '--out', 'trace.json', 'app.cjs');
  expect(stderr).toMatch(/32 B in 2 blocks.*Cannot write trace\.json/s);
  expect(code).toBe(2);
});
