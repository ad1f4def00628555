// Real packages, wherever an app may keep them: the title of what leaks is the app's own function.
import { cpSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { describe, expect, test } from 'vitest';
import { StackView } from '../../src/symbols/stack-view.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import type { Realm } from '../../src/trace/trace.ts';
import expected from '../cases/expected.json';
import { ROOT } from '../support/serve.ts';
import { folderWith, resolvedRealm, titlesOf, traceScript } from './helpers.ts';

const ROUNDS = 40;
const CASES = join(ROOT, 'test/cases');
const source = (name: string) => readFileSync(join(CASES, name), 'utf8');

/** The titles of the sites whose stacks pass through a round. */
function leakTitles(realm: Realm, caller: string): string[] {
  const view = new StackView(realm);
  const inRound = realm.sites.filter(({ stack }) => view.frames(stack).some((frame) => frame.function === caller));
  return [...new Set(inRound.map(({ stack }) => view.title(stack).function))];
}

/** The case with its packages copied to /lib, and every import made a plain path. */
function vendored(name: string, packages: Record<string, string>): string {
  const folder = folderWith({ 'rounds.mjs': source('rounds.mjs'), [`${name}.mjs`]: source(`${name}.mjs`) });
  const hooks = `const entries = ${JSON.stringify(packages)};
    export const resolve = (name, context, next) => next(entries[name] ? new URL('lib/' + entries[name], import.meta.url).href : name, context);`;
  const entry = `import { register } from 'node:module'; register('./hooks.mjs', import.meta.url); await import('./${name}.mjs');`;
  cpSync(folderWith({ 'hooks.mjs': hooks, 'entry.mjs': entry }), folder, { recursive: true });
  for (const root of new Set(Object.values(packages).map((path) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]))) {
    cpSync(join(ROOT, 'node_modules', root), join(folder, 'lib', root), { recursive: true });
  }
  return join(folder, 'entry.mjs');
}

const QUICKJS = '@jitl/quickjs-wasmfile-release-sync';
const VENDORED: Record<string, Record<string, string>> = {
  'automerge-document': { '@automerge/automerge': '@automerge/automerge/dist/mjs/entrypoints/fullfat_node.js' },
  'canvaskit-shader': { 'canvaskit-wasm': 'canvaskit-wasm/bin/canvaskit.js' },
  'oniguruma-scanner': {
    'vscode-oniguruma': 'vscode-oniguruma/release/main.js',
    'vscode-oniguruma/release/onig.wasm': 'vscode-oniguruma/release/onig.wasm',
  },
  'quickjs-handle': {
    'quickjs-emscripten': 'quickjs-emscripten/dist/index.mjs',
    'quickjs-emscripten-core': 'quickjs-emscripten-core/dist/index.mjs',
    '@jitl/quickjs-ffi-types': '@jitl/quickjs-ffi-types/dist/index.mjs',
    [`${QUICKJS}/emscripten-module`]: `${QUICKJS}/dist/emscripten-module.mjs`,
    ...Object.fromEntries(
      ['release-sync', 'debug-sync', 'release-asyncify', 'debug-asyncify']
        .map((variant) => `@jitl/quickjs-wasmfile-${variant}`)
        .map((name) => [name, `${name}/dist/index.mjs`]),
    ),
  },
  'sqljs-statement': { 'sql.js': 'sql.js/dist/sql-wasm.js' },
  'tiktoken-encoder': { 'tiktoken/lite': 'tiktoken/lite/tiktoken.cjs' },
  'tree-sitter-tree': {
    'web-tree-sitter': 'web-tree-sitter/web-tree-sitter.js',
    'tree-sitter-javascript/tree-sitter-javascript.wasm': 'tree-sitter-javascript/tree-sitter-javascript.wasm',
  },
};

describe.each(Object.entries(expected))('%s', (name, { caller }) => {
  test(`from node_modules is titled ${caller}`, () => {
    expect(leakTitles(resolvedRealm(join(CASES, `${name}.mjs`), 'leaky', `${ROUNDS}`), caller)).toEqual([caller]);
  });

  test(`from a plain path is titled ${caller}`, () => {
    expect(leakTitles(resolvedRealm(vendored(name, VENDORED[name]), 'leaky', `${ROUNDS}`), caller)).toEqual([caller]);
  });
});

/** The functions that the titles call. */
function calleesOf(realm: Realm): string[] {
  const view = new StackView(realm);
  return realm.sites.map(
    ({ stack }) => view.frames(stack)[view.frames(stack).indexOf(view.title(stack)) - 1]?.function,
  );
}

test('a minified method is named as the app calls it', () => {
  expect(calleesOf(resolvedRealm(join(CASES, 'sqljs-statement.mjs'), 'leaky', `${ROUNDS}`))).toContain('prepare');
});

describe('sql.js bundled with a TypeScript app', () => {
  const APP = `import { readFileSync } from 'node:fs';
    import initSqlJs from '${join(ROOT, 'node_modules/sql.js/dist/sql-wasm.js')}';
    interface Row { id: number }
    class Users {
      constructor(private db: any) {}
      lookUp(id: number): Row | undefined {
        return this.db.prepare('select ' + id).step();
      }
    }
    initSqlJs({ wasmBinary: readFileSync(process.argv[2]) }).then(function main(sql: any) {
      const users = new Users(new sql.Database());
      for (let id = 0; id < 200; id++) users.lookUp(id);
    });`;
  const WASM = join(ROOT, 'node_modules/sql.js/dist/sql-wasm.wasm');

  async function bundle(options: { minify: boolean; sourcemap: boolean | 'inline' }): Promise<string> {
    const root = folderWith({ 'app.ts': APP });
    const output = { format: 'cjs', entryFileNames: 'bundle.cjs' } as const;
    await build({
      root,
      configFile: false,
      logLevel: 'silent',
      ssr: { noExternal: true },
      build: { ssr: 'app.ts', ...options, rollupOptions: { output } },
    });
    return join(root, 'dist/bundle.cjs');
  }

  test.each([true, 'inline'] as const)(
    'minified, with sourcemap: %s, shows its own names and lines',
    async (sourcemap) => {
      const realm = resolvedRealm(await bundle({ minify: true, sourcemap }), WASM);
      const titles = titlesOf(realm);

      expect(calleesOf(realm)).toEqual(expect.arrayContaining(['prepare', 'Database']));
      expect(titles.filter((title) => title.includes('app.ts'))).toEqual([
        'Users.lookUp (app.ts:7)',
        'main (app.ts:11)',
      ]);
    },
  );

  test.each([true, false])(
    'without a map and with minify: %s, the title is still the call in the app',
    async (minify) => {
      expect(leakTitles(resolvedRealm(await bundle({ minify, sourcemap: false }), WASM), 'lookUp')).toEqual(['lookUp']);
    },
  );

  test('a missing map leaves a note, and can be supplied afterwards', async () => {
    const script = await bundle({ minify: true, sourcemap: true });
    renameSync(`${script}.map`, `${script}.kept`);
    const realm = resolvedRealm(script, WASM);
    expect(realm.notes).toContain('The source map of bundle.cjs was not used: bundle.cjs.map could not be read.');

    new Symbolicator().supply([realm], { name: 'bundle.cjs.map', bytes: readFileSync(`${script}.kept`) });
    expect(titlesOf(realm)).toContain('Users.lookUp (app.ts:7)');
  });

  test('the map of another build is refused', async () => {
    const { realm } = traceScript(await bundle({ minify: true, sourcemap: false }), WASM);
    const bytes = readFileSync(`${await bundle({ minify: false, sourcemap: true })}.map`);

    expect(() => new Symbolicator().supply([realm], { name: 'bundle.cjs.map', bytes })).toThrow(/do not fit/);
  });
});
