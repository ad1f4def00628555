import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HEAP_FILES, ROOT, startNode } from '../cli/workspace.ts';
import { serve } from '../support/serve.ts';
import { describeCommands } from './commands.ts';
import { exec, installFromSource } from './install.ts';

const EXPORTS = {
  'wasm-memory':
    'Profiler callSites exportTrace findLeaks instrument mark readTrace reset round snapshot symbolicatedReport withLabel',
  'wasm-memory/dispose': 'WasmBuffer debugDispose debugRegister memoryStats reportLeakedBuffers',
  'wasm-memory/testing': 'assertNoLeaks checked matchers mute record verify',
  'wasm-memory/register': '',
  'wasm-memory/jest': 'configure',
  'wasm-memory/node-test': 'configure',
  'wasm-memory/check-access': '',
};

let installed: Awaited<ReturnType<typeof installFromSource>>;

beforeAll(async () => {
  installed = await installFromSource();
  write(HEAP_FILES);
}, 600_000);
afterAll(() => installed?.remove());

function write(files) {
  for (const [name, content] of Object.entries(files)) writeFileSync(join(installed.project, name), content);
}

/** The standard output of a Node process in the project, which must succeed. */
async function node(...args) {
  const { code, stdout, stderr } = await startNode(args, { cwd: installed.project }).ended;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

describe('the package', () => {
  test('holds the build and the manual, and no source or test', () => {
    const others = installed.files.filter((file) => !/^(dist|docs)\//.test(file));
    expect(others.sort()).toEqual(['LICENSE', 'README.md', 'package.json']);
  });

  test('runs no script and downloads no browser when it is installed', () => {
    const { scripts, dependencies } = installed.manifest;
    expect(Object.keys(scripts).filter((name) => name.endsWith('install'))).toEqual([]);
    const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
    const scripted = Object.keys(packages).filter((name) => packages[name].hasInstallScript && !packages[name].dev);
    expect(scripted).toEqual([]);
    expect(dependencies).toBeUndefined();
  });

  test('is small, and has the licences of the driver that it bundles', () => {
    expect(installed.unpackedSize).toBeLessThan(15e6);
    const licenses = readFileSync(
      join(installed.project, 'node_modules/wasm-memory/dist/cli/third-party-licenses.md'),
      'utf8',
    );
    for (const text of ['Google Inc.', 'Apache License', 'Lea Verou', '## proxy-agent'])
      expect(licenses).toContain(text);
  });

  test('satisfies publint and are-the-types-wrong', async () => {
    await exec(join(ROOT, 'node_modules/.bin/publint'), ['run', installed.tarball, '--strict']);
    // The plain script is for a <script> element: nothing imports or requires it.
    const skipped = ['--exclude-entrypoints', 'register.iife.js', 'check-access.iife.js'];
    await exec(join(ROOT, 'node_modules/.bin/attw'), [installed.tarball, '--no-definitely-typed', ...skipped]);
  });
});

describe('the library', () => {
  test.each([
    ['ESM', 'await import', '--input-type=module'],
    ['CommonJS', 'require', '--input-type=commonjs'],
    ['production ESM', 'await import', '--input-type=module --conditions=production'],
    ['production CommonJS', 'require', '--input-type=commonjs --conditions=production'],
  ])('offers exactly its public names to %s', async (_, load, flags) => {
    const names = Object.keys(EXPORTS).map((entry) => `Object.keys(${load}('${entry}')).sort().join(' ')`);
    const printed = await node(...flags.split(' '), '--eval', `console.log(JSON.stringify([${names}]))`);
    expect(JSON.parse(printed)).toEqual(Object.values(EXPORTS));
  });

  test('has one tracer for ESM and CommonJS', async () => {
    write({
      'both.mjs': `
        import { createRequire } from 'node:module';
        import { snapshot, withLabel } from 'wasm-memory';
        import { WasmBuffer } from 'wasm-memory/dispose';
        import { record } from 'wasm-memory/testing';
        const require = createRequire(import.meta.url);
        const { heap, leak } = require('./heap.cjs');
        const recording = record(() => withLabel('from ESM', () => leak(3)));
        new WasmBuffer(heap.malloc(8), 8, 'buffer');
        const common = require('wasm-memory');
        let verdict;
        try { require('wasm-memory/testing').verify(recording); } catch (error) { verdict = error.message; }
        console.log(JSON.stringify({
          copies: common.snapshot !== snapshot,
          bytes: [snapshot().currentBytes, common.snapshot().currentBytes],
          label: common.callSites()[0].label,
          buffered: require('wasm-memory/dispose').memoryStats.allocated,
          verdict,
        }));`,
    });
    expect(JSON.parse(await node('both.mjs'))).toEqual({
      copies: true,
      bytes: [56, 56],
      label: 'from ESM',
      buffered: 8,
      verdict: expect.stringContaining('heap.cjs'),
    });
  });

  test.each(['--import', '--require'])('%s wasm-memory/register traces the script and its workers', async (flag) => {
    write({
      'threads.cjs': `
        const { Worker, isMainThread } = require('node:worker_threads');
        require('./heap.cjs').leak(isMainThread ? 2 : 3);
        console.log(require('wasm-memory').snapshot().allocCount);
        if (isMainThread) new Worker(__filename);`,
    });
    expect(await node(flag, 'wasm-memory/register', 'threads.cjs')).toBe('2\n3\n');
  });

  test('has a plain script that needs nothing from Node', () => {
    const script = readFileSync(join(installed.project, 'node_modules/wasm-memory/dist/lib/register.iife.js'), 'utf8');
    const tables = [];
    const bytes = HEAP_FILES['heap.wasm'];
    const globals = {
      bytes,
      performance,
      TextDecoder,
      TextEncoder,
      URL,
      console: { table: (rows) => tables.push(rows) },
    };
    runInNewContext(
      `${script}
      new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports.malloc(24);
      WasmTracingAllocator.dumpLiveAllocations();`,
      globals,
    );
    expect(Object.values(tables[0][0])).toEqual(['<total>', 24]);
  });

  test.each([
    ['a browser', { lib: ['es2022', 'dom'], types: [], module: 'preserve' }],
    ['Node', { lib: ['es2022'], types: ['node'], typeRoots: [join(ROOT, 'node_modules/@types')], module: 'nodenext' }],
  ])('has types that check in a strict project for %s', async (_, options) => {
    const use = `
      import 'wasm-memory/register';
      import { snapshot } from 'wasm-memory';
      import { WasmBuffer } from 'wasm-memory/dispose';
      import { record } from 'wasm-memory/testing';
      export const sizes: number[] = [snapshot().peakBytes, new WasmBuffer(8, 8).len, record(() => 1).result];
      // @ts-expect-error
      export const wrong: string = snapshot().peakBytes;`;
    const compilerOptions = { ...options, strict: true, noEmit: true, skipLibCheck: false };
    write({
      'use.mts': use,
      'use.cts': use,
      'tsconfig.json': JSON.stringify({ compilerOptions, files: ['use.mts', 'use.cts'] }),
    });
    expect(await node(join(ROOT, 'node_modules/typescript/bin/tsc'))).toBe('');
  });
});

describe('the command', () => {
  test('runs, reports and views', async () => {
    write({ 'app.cjs': "require('./heap.cjs').leak(20);" });
    await exec(installed.command, ['run', '--out', 'trace.json', 'app.cjs'], { cwd: installed.project });
    expect(JSON.parse(await node(installed.command, 'report', 'trace.json', '--json')).liveCount).toBe(20);

    const view = startNode([installed.command, 'view', 'trace.json'], { cwd: installed.project });
    const url = await view.printed(/http:\S+/);
    const [, script] = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(url)).text());
    expect((await fetch(new URL(script, url))).status).toBe(200);
  });

  test('opens a page with the extension that it ships', async () => {
    const site = await serve({
      '/': `<script type="module">
        const { instance } = await WebAssembly.instantiate(new Uint8Array([${HEAP_FILES['heap.wasm']}]));
        window.done = instance.exports.malloc(40);
      </script>`,
    });
    const flags = ['--headless', '--until', 'window.done', '--out', 'page.json'];
    await node(installed.command, 'open', site.origin, ...flags).finally(() => site.close());
    expect(JSON.parse(await node(installed.command, 'report', 'page.json', '--json')).currentBytes).toBe(40);
  });
});

describeCommands(() => installed);
