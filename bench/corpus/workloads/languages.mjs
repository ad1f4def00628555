import { html, pathOf, read, records, require, script, text } from '../inputs.mjs';

const python = records
  .slice(0, 40)
  .map(({ id }) => `import os\ndef f${id}( a,b ):\n  return {'é':a*${id}+b}`)
  .join('\n');

export default {
  '@astral-sh/ruff-wasm-nodejs': async () => {
    const { Workspace } = require('@astral-sh/ruff-wasm-nodejs');
    return () => new Workspace({}, 0).format(python);
  },
  '@dprint/typescript': async () => {
    const formatter = require('@dprint/formatter').createFromBuffer(read('@dprint/typescript/plugin.wasm'));
    return () => formatter.formatText({ filePath: 'a.ts', fileText: script });
  },
  '@herb-tools/node-wasm': async () => {
    const { Herb } = await import('@herb-tools/node-wasm');
    await Herb.load();
    return () => Herb.extractRuby(`${html}<% if a %><%= b %><% end %>`);
  },
  '@micropython/micropython-webassembly-pyscript': async () => {
    const interpreter = await (
      await import('@micropython/micropython-webassembly-pyscript/micropython.mjs')
    ).loadMicroPython();
    return () => interpreter.runPython('a = str([i ** 9 for i in range(500)])') ?? interpreter.globals.get('a');
  },
  '@swc/wasm': async () => () => require('@swc/wasm').transformSync(script, { jsc: { target: 'es5' } }).code,
  pyodide: async () => {
    const interpreter = await require('pyodide').loadPyodide();
    return () => interpreter.runPython('import json\njson.dumps([i ** 9 for i in range(500)])');
  },
  '@wasm-fmt/clang-format': async () => {
    const { format } = await import('@wasm-fmt/clang-format/node');
    return () => format('int main(){for(int i=0;i<3;i++){puts("a");}}', 'a.c', 'LLVM');
  },
  '@dprint/json': async () => {
    const formatter = require('@dprint/formatter').createFromBuffer(read('@dprint/json/plugin.wasm'));
    return () => formatter.formatText({ filePath: 'a.json', fileText: text });
  },
  '@rollup/wasm-node': async () => () => require('@rollup/wasm-node/parseAst').parseAst(script),
  '@ruby/prism': async () => {
    const parse = await (await import('@ruby/prism')).loadPrism();
    return () => parse('class A\n  def b(c) = c.map { |d| "#{d}!" }\nend\n'.repeat(40)).value;
  },
  'esbuild-wasm': async () => {
    globalThis.self = globalThis;
    const esbuild = require('esbuild-wasm/lib/browser.js');
    await esbuild.initialize({ wasmModule: new WebAssembly.Module(read('esbuild-wasm/esbuild.wasm')), worker: false });
    return () => esbuild.transform('let a: number = 1 + 2', { loader: 'ts', minify: true });
  },
  'jq-wasm': async () => () => require('jq-wasm').json(text, 'group_by(.tags[0]) | map(length)'),
  wasmoon: async () => {
    const factory = new (require('wasmoon').LuaFactory)(pathOf('wasmoon/dist/glue.wasm'));
    const lua = await factory.createEngine();
    return () =>
      lua.doString('local t = {} for i = 1, 3000 do t[i] = ("x"):rep(i % 90) .. i end return #table.concat(t)');
  },
  '@oxc-parser/wasm': async () => () =>
    require('@oxc-parser/wasm').parseSync(script, { sourceFilename: 'a.js' }).program,
  'libpg-query': async () => () =>
    require('libpg-query').parse('select a, count(*) from t join u using (b) group by a'),
};
