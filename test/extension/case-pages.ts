// Runs the scripts of test/cases unchanged in a page, with each package's own browser build behind its name.

import type { Routes } from '../support/serve.ts';

/** A module that runs a classic script and then exports what that left in a global. */
function adapter(script: string, exports: string): string {
  return `await new Promise((onload) => {
    document.head.append(Object.assign(document.createElement('script'), { src: '/node_modules/${script}', onload }));
  });
  ${exports}`;
}

const ADAPTERS: Record<string, string> = {
  'sql.js': adapter(
    'sql.js/dist/sql-wasm.js',
    "export default () => initSqlJs({ locateFile: (file) => '/node_modules/sql.js/dist/' + file });",
  ),
  'canvaskit-wasm': adapter(
    'canvaskit-wasm/bin/canvaskit.js',
    "export default () => CanvasKitInit({ locateFile: (file) => '/node_modules/canvaskit-wasm/bin/' + file });",
  ),
  'vscode-oniguruma': adapter(
    'vscode-oniguruma/release/main.js',
    'export default { OnigScanner: onig.OnigScanner, loadWASM: async (file) => onig.loadWASM(await file) };',
  ),
  'quickjs-emscripten': adapter('quickjs-emscripten/dist/index.global.js', 'export const { getQuickJS } = QJS;'),
  '@automerge/automerge': "export * from '/node_modules/@automerge/automerge/dist/mjs/entrypoints/fullfat_base64.js';",
  'tiktoken/lite': `import * as glue from '/node_modules/tiktoken/lite/tiktoken_bg.js';
    const wasm = fetch('/node_modules/tiktoken/lite/tiktoken_bg.wasm');
    const { instance } = await WebAssembly.instantiateStreaming(wasm, { './tiktoken_bg.js': glue });
    glue.__wbg_set_wasm(instance.exports);
    globalThis.Buffer = { from: (bytes) => ({ toString: () => btoa(String.fromCharCode(...bytes)) }) };
    export const { Tiktoken } = glue;`,
  'node:fs': 'export const readFileSync = (url) => fetch(url);',
  'node:url': 'export const fileURLToPath = String;',
};

const imports = {
  ...Object.fromEntries(Object.keys(ADAPTERS).map((name, index) => [name, `/adapter-${index}.js`])),
  'web-tree-sitter': '/node_modules/web-tree-sitter/web-tree-sitter.js',
  'tree-sitter-javascript/': '/node_modules/tree-sitter-javascript/',
  'vscode-oniguruma/': '/node_modules/vscode-oniguruma/',
};

/** Open `/?case=NAME&form=leaky|fixed&rounds=N`, and await the global `done`. */
export const CASE_ROUTES: Routes = {
  ...Object.fromEntries(Object.values(ADAPTERS).map((source, index) => [`/adapter-${index}.js`, source])),
  '/': `<script type="importmap">${JSON.stringify({ imports })}</script>
    <script>
      // The expected counts are those before any finalizer has run.
      FinalizationRegistry.prototype.register = () => {};
      const query = new URLSearchParams(location.search);
      const done = import('/test/cases/' + query.get('case') + '.mjs').then(() => {});
    </script>`,
  '/test/cases/rounds.mjs': `export const leaky = query.get('form') === 'leaky';
    export function repeat(round) {
      for (let i = 0; i < Number(query.get('rounds')); i++) round(i);
    }`,
};
