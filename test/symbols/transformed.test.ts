import { describe, expect, onTestFinished, test } from 'vitest';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { SCRIPT_LIST } from '../../src/trace/messages.ts';
import type { Frame } from '../../src/trace/trace.ts';
import { makeProject } from '../api/project.ts';
import { workspace } from '../cli/workspace.ts';
import { serve } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';
import { bytesOf } from './helpers.ts';
import { webpackRoutes } from './webpack-app.ts';

describe('the library, in the process that transformed the code', () => {
  const SOURCE = `const { assertNoLeaks } = require('wasm-memory/testing');
const heap = new WebAssembly.Instance(new WebAssembly.Module(require('node:fs').readFileSync('toy.wasm'))).exports;
${'\n'.repeat(10)}function fill() {
  [48].forEach((size) => {
    heap.malloc(size);
  });
}
(globalThis.test ?? ((_, body) => body()))('leaks', () => assertNoLeaks(fill));`;

  test.each([
    ['Jest with Babel', 'a.test.js', ['jest', '--runInBand', '--no-cache', '--testTimeout=100000']],
    ['Vitest', 'a.test.ts', ['vitest', 'run', '--globals', '--testTimeout=100000']],
    ['tsx', 'a.ts', ['node', '--import=tsx', 'a.ts']],
  ])('names the line and the function around a callback under %s', async (_, name, [command, ...args]) => {
    const project = makeProject({ 'toy.wasm': toyBytes(), [name]: SOURCE });
    expect((await project.run(command, ...args)).output).toMatch(new RegExp(`fill .*${name}:15:10`));
  });

  test('shows generated lines as such, where a loader leaves no map', async () => {
    const project = makeProject({
      'toy.wasm': toyBytes(),
      'a.src': SOURCE,
      'loader.cjs': `require.extensions['.src'] = (module, file) =>
        module._compile(require('node:fs').readFileSync(file, 'utf8').replace(/\\n+/g, '\\n'), file);`,
    });
    const { output } = await project.run('node', '--require=./loader.cjs', 'a.src');
    expect(output).toMatch(/at fill \(\S+a\.src \(generated\):5:10\)/);
  });
});

describe('webpack in the browser', () => {
  async function firstSite(devtool: string) {
    const server = await serve(await webpackRoutes(devtool));
    onTestFinished(server.close);
    const { cli } = workspace();
    await cli('open', `${server.origin}/${devtool}`, '--headless', '--until', 'window.done', '--out', 'trace.json');
    const { sites, notes } = JSON.parse((await cli('report', 'trace.json', '--json')).stdout);
    return { title: sites[0].title, notes: notes.join() };
  }

  test("eval-source-map gives the source's line", async () => {
    const { title, notes } = await firstSite('eval-source-map');
    expect(title).toMatchObject({ function: 'fill', file: expect.stringMatching(/app\.js/), line: 6 });
    expect(notes).not.toMatch('generated');
  });

  test('plain eval is shown as generated, with the setting that gives a map', async () => {
    const { title, notes } = await firstSite('eval');
    expect(title).toMatchObject({ function: 'fill', file: expect.stringMatching(/app\.js \(generated\)$/) });
    expect(notes).toMatch("set webpack's devtool to 'eval-source-map'");
  });

  test('frames that come after a hot update use its map', () => {
    const file = 'webpack-internal:///./app.js';
    const bundle = (mappings: string): string => {
      const map = btoa(JSON.stringify({ version: 3, sources: ['webpack://app/./app.js'], mappings }));
      return `eval(${JSON.stringify(`f(g())\n//# sourceMappingURL=data:;base64,${map}\n//# sourceURL=${file}\n`)});`;
    };
    const scripts: Record<string, string> = { 'http://app/main.js': bundle('AACA') };
    const read = (url: string) => bytesOf(url === SCRIPT_LIST ? Object.keys(scripts).join('\n') : scripts[url]);
    const frames: Frame[] = [{ function: 'run', file, line: 1, column: 1 }];
    const realm = { frames, stacks: { frame: [], parent: [] }, modules: [] };
    const symbolicator = new Symbolicator();
    symbolicator.resolveSync(realm, { read });

    scripts['http://app/main.hot-update.js'] = bundle('AAIA');
    realm.frames.push({ function: 'run', file, line: 1, column: 3 });
    symbolicator.resolveSync(realm, { read });
    expect(realm.frames.map(({ resolved }) => resolved[0].line)).toEqual([2, 5]);
  });
});
