import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import createWabt from 'wabt';
import { launchChrome } from '../../src/node/browser/launch-chrome.ts';
import { parseStack } from '../../src/symbols/parse-stack.ts';
import { Op } from '../../src/wasm/opcodes.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { launchFirefox } from '../firefox/firefox.ts';
import { ROOT, serve } from '../support/serve.ts';

const SCRIPT = `function inner() { window.stack = new Error('a@b\\n').stack; }
async function outer() {
  const { instance } = await WebAssembly.instantiateStreaming(fetch('/app.wasm'), { env: { inner } });
  instance.exports.run();
}
window.finished = outer().then(() => window.stack);`;

/** Each opens a page and returns the stack text that it makes. */
const BROWSERS = {
  async Chromium(url: string) {
    const browser = await launchChrome();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url);
    return page.evaluate(() => window.finished);
  },
  async Firefox(url: string) {
    const firefox = await launchFirefox(join(ROOT, 'dist/firefox'));
    onTestFinished(() => firefox.close());
    await firefox.goto(url);
    return firefox.inPage(() => (window.wrappedJSObject ?? window).finished);
  },
};

test.each(Object.entries(BROWSERS))(
  "%s's own stack text gives scripts, functions and offsets",
  async (_, stackTextAt) => {
    const wat = '(module (import "env" "inner" (func $inner)) (func $run (export "run") (call $inner)))';
    const wasm = (await createWabt()).parseWat('', wat).toBinary({ write_debug_names: true }).buffer;
    const server = await serve({
      '/': '<script src="/lib@1/app(1).js"></script>',
      '/lib@1/app(1).js': SCRIPT,
      '/app.wasm': wasm,
    });
    onTestFinished(() => server.close());
    const text = await stackTextAt(server.origin);

    const file = `${server.origin}/lib@1/app(1).js`;
    const offset = wasm.indexOf(Op.call, readModule(wasm).bodies[0].start);
    expect(parseStack(text).slice(0, 3)).toEqual([
      { function: 'inner', file, line: 1, column: 35 },
      { function: 'run', file: `${server.origin}/app.wasm`, wasm: { functionIndex: 1, offset } },
      { function: 'outer', file, line: 4, column: 20 },
    ]);
  },
);

test.each([
  [
    '    at async Pool.grow [as run] (C:\\Program Files (x86)\\a.js:1:2)',
    { function: 'Pool.grow', file: 'C:\\Program Files (x86)\\a.js', line: 1, column: 2 },
  ],
  ['    at async file:///a.mjs:3:4', { function: '', file: 'file:///a.mjs', line: 3, column: 4 }],
  ['    at Array.map (<anonymous>)', { function: 'Array.map' }],
  ['    at async Promise.all (index 0)', { function: 'Promise.all' }],
  [
    '    at run (eval at load (/a.js:1:2), <anonymous>:3:4)',
    { function: 'run', file: '<anonymous>', line: 3, column: 4 },
  ],
  [
    '    at a.wasm.call(void (*)(int)) (wasm://wasm/a.wasm-00de6d06:wasm-function[3]:0x2a)',
    { function: 'call(void (*)(int))', file: 'wasm://wasm/a.wasm-00de6d06', wasm: { functionIndex: 3, offset: 42 } },
  ],
  ['async*load/grow@http://h/a.js:1:2', { function: 'grow', file: 'http://h/a.js', line: 1, column: 2 }],
  ['load/<@http://h/a.js:1:2', { function: '', file: 'http://h/a.js', line: 1, column: 2 }],
  [
    '@http://h/a.js line 2 > WebAssembly.instantiate:wasm-function[3]:0x2a',
    { function: '', file: 'http://h/a.js line 2 > WebAssembly.instantiate', wasm: { functionIndex: 3, offset: 42 } },
  ],
  ['<?>.wasm-function[3]@[wasm code]', { function: '', wasm: { functionIndex: 3, offset: 0 } }],
  ['map@[native code]', { function: 'map' }],
  ['module code@http://h/a.js:1:2', { function: '', file: 'http://h/a.js', line: 1, column: 2 }],
])('%s', (line, frame) => {
  expect(parseStack(`Error: failed\n${line}\n`)).toEqual([frame]);
});
