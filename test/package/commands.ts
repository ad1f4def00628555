// `run` with the commands that people type, in a project that has the packed package and was not edited for it.

import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { HEAP_FILES, ROOT, startNode } from '../cli/workspace.ts';
import { press, useChrome } from '../support/browser.ts';

interface Installed {
  project: string;
  command: string;
}

const TOOLS = ['.bin', 'tsx', 'ts-node', '@ts-morph', 'vitest', 'jest'];

/** It leaks on line 9, in a callback inside `fill`. A transformer drops the lines above, or adds its own. */
const leakyFile = (head: string, tail: string) => `${head}
${'\n'.repeat(5)}function fill() {
  Array.from({ length: 200 }).forEach(() => {
    heap.malloc(16);
  });
}
${tail}`;

const REQUIRE = "const { heap } = require('./heap.cjs');";
const FILES = {
  // Blocks start at a high address, since a compiler's heap is full of small numbers that would seem to hold them.
  'heap.cjs': `${HEAP_FILES['heap.cjs']} exports.heap.free(exports.heap.malloc(5_000_000));`,
  'package.json': JSON.stringify({ scripts: { test: 'vitest run --globals --testTimeout=100000 unit.spec' } }),
  'app.ts': leakyFile(`${REQUIRE} enum Size { Small }`, 'fill();'),
  'module.mts': leakyFile("import { heap } from './heap.cjs'; enum Size { Small }", 'fill();'),
  'unit.spec.ts': leakyFile("import { heap } from './heap.cjs';", "test('fills', fill);"),
  'jest.test.js': leakyFile(REQUIRE, "test('fills', fill);"),
  'runner.cjs': leakyFile(REQUIRE, "require('node:test')('fills', fill);"),
  'server.cjs': leakyFile(
    REQUIRE,
    `if (process.send) process.on('message', () => console.log('served', fill()));
    else require('node:child_process').fork(__filename).send('');`,
  ),
};

export function describeCommands(installed: () => Installed): void {
  function start(...args: string[]) {
    const { project, command } = installed();
    const cwd = mkdtempSync(join(project, 'app-'));
    mkdirSync(join(cwd, 'node_modules'));
    for (const name of TOOLS) symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
    for (const [name, text] of Object.entries({ ...HEAP_FILES, ...FILES })) writeFileSync(join(cwd, name), text);
    // The variables of the runner that runs this test would mislead the one inside it.
    const env = Object.fromEntries(
      Object.keys(process.env).flatMap((name) => (/^(VITEST|npm_)/.test(name) ? [[name]] : [])),
    );
    return startNode([command, 'run', '--stacks', 'exact', ...args], { cwd, env });
  }

  describe('run names the real line', () => {
    const TS_NODE = [
      'ts-node',
      '-T',
      '-C',
      '@ts-morph/common/dist/typescript.js',
      '--skipProject',
      '-O',
      '{"module":"commonjs","ignoreDeprecations":"6.0"}',
    ];

    test.each([
      ['app.ts', ['app.ts']],
      ['module.mts', ['--', 'tsx', 'module.mts']],
      ['app.ts', [...TS_NODE, 'app.ts']],
      ['unit.spec.ts', ['npm', 'test']],
      ['jest.test.js', ['--', 'jest', '--no-cache', '--testTimeout=100000', 'jest.test']],
      ['runner.cjs', ['--', 'node', '--test', 'runner.cjs']],
    ])('of %s under %j', async (file, words) => {
      const { code, stderr } = await start('--fail-on', 'lost', ...words).ended;
      expect(stderr).toContain(`Leak: fill (${file}:9:10) lost`);
      // The tools' own modules are neither traced nor missed.
      expect(stderr).toMatch(/Live: 3\.2 kB in 200 blocks/);
      expect(stderr).not.toMatch(/not traced|without warning/);
      expect(code).toBe(3);
    });
  });

  describe('a server that keeps running', () => {
    const browser = useChrome();

    test('--live shows its child in the panel, where Find leaks names the line', async () => {
      const run = start('--live', 'server.cjs');
      const url = new URL(await run.printed(/http:\S+\//, 'stderr'));
      const statusOf = (path: string, options = {}) =>
        new Promise((resolve) =>
          request(new URL(path, url), options, (reply) => resolve(reply.resume().statusCode)).end(),
        );
      expect(await statusOf('trace')).toBe(200);
      expect(await statusOf('/trace')).toBe(403);
      expect(await statusOf('/scan', { method: 'POST' })).toBe(403);
      expect(await statusOf('trace', { headers: { host: 'app.test' } })).toBe(403);

      const page = await browser().newPage();
      const shown = () => expect.poll(() => page.$eval('body', ({ textContent }) => textContent), { timeout: 100_000 });
      await page.goto(url.href);
      await shown().toMatch('live in 200 blocks');
      await shown().not.toMatch('Leak:');
      await press(page, 'Find leaks');
      await shown().toMatch('Leak: fill (server.cjs:9:10) lost');

      run.pressCtrlC();
      await shown().toMatch('These are its last figures');
      expect(await run.ended).toMatchObject({ signal: 'SIGINT' });
    });

    test('--live gives the final scan to a page that is too busy to ask for it', async () => {
      const run = start('--live', 'server.cjs');
      const page = await browser().newPage();
      const shown = () => expect.poll(() => page.$eval('body', ({ textContent }) => textContent), { timeout: 100_000 });
      // After a large trace, the page pauses for long. Here it never asks again.
      await page.evaluateOnNewDocument(`const ask = fetch;
        fetch = (url, options) =>
          url === './trace' && document.body.textContent.includes('200 blocks') ? Promise.reject(new TypeError()) : ask(url, options);`);
      await page.goto(await run.printed(/http:\S+\//, 'stderr'));
      await shown().toMatch('live in 200 blocks');
      run.pressCtrlC();
      await shown().toMatch('These are its last figures');
      await shown().toMatch('Leak: fill (server.cjs:9:10) lost');
    });

    test('--save-signal prints the verdict, and the server goes on', async () => {
      const run = start('--save-signal', 'SIGUSR2', 'server.cjs');
      await run.printed('served');
      run.child.kill('SIGUSR2');
      expect(await run.printed(/Leak: fill.*Saved the trace/s, 'stderr')).toContain('server.cjs:9:10');
      run.pressCtrlC();
      expect(await run.ended).toMatchObject({
        signal: 'SIGINT',
        stderr: expect.not.stringContaining('without warning'),
      });
    });
  });
}
