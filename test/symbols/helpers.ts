import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { deserialize } from 'node:v8';
import { onTestFinished } from 'vitest';
import { symbolicate } from '../../src/node/symbolicate.ts';
import { formatFrame } from '../../src/symbols/format-frame.ts';
import { StackView } from '../../src/symbols/stack-view.ts';
import type { Realm } from '../../src/trace/trace.ts';
import { ROOT } from '../support/serve.ts';

const BUILT = join(ROOT, 'test/fixtures/symbols/built');

export const fixture = (name: string) => new Uint8Array(readFileSync(join(BUILT, name)));
export const supplied = (name: string) => ({ name, bytes: fixture(name) });
export const bytesOf = (text: string) => new TextEncoder().encode(text);

/** A folder with these files, removed after the test. */
export function folderWith(files: Record<string, string | Uint8Array>): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'symbols-')));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

/** Runs a script under the real tracer. Its frames come back as the engine saw them. */
export function traceScript(script: string, ...args: string[]): { realm: Realm; binaries: Uint8Array[] } {
  const out = join(folderWith({}), 'realm');
  const imports = [
    '--import',
    join(ROOT, 'dist/lib/register.js'),
    '--import',
    join(ROOT, 'test/symbols/save-realm.mjs'),
  ];
  execFileSync(process.execPath, [...imports, script, ...args], { env: { ...process.env, REALM_FILE: out } });
  return deserialize(readFileSync(out));
}

export function resolvedRealm(script: string, ...args: string[]): Realm {
  const { realm, binaries } = traceScript(script, ...args);
  symbolicate(realm, (id) => binaries[id]);
  return realm;
}

/** The distinct titles of the sites that hold blocks, sorted. */
export function titlesOf(realm: Realm): string[] {
  const view = new StackView(realm);
  const titles = realm.sites.flatMap(({ stack, liveCount }) => (liveCount > 0 && view.title(stack)) || []);
  return [...new Set(titles.map((title) => formatFrame({ ...title, column: undefined }, { short: true })))].sort();
}

/** A script that calls `add_notes` of the C fixture beside it. */
export const NOTES_APP = `
  import { readFileSync } from 'node:fs';
  const { instance } = await WebAssembly.instantiate(readFileSync(new URL('notes.wasm', import.meta.url)));
  function takeNotes() { instance.exports.add_notes(3); }
  takeNotes();`;

/** A folder in which main.cjs calls `draw` of one build of the C++ fixture, through Emscripten's glue. */
export function sceneApp(build: string, ...extraFiles: string[]): string {
  const files = [`${build}.js`, `${build}.wasm`, ...extraFiles];
  const main = `const wasmBinary = require('node:fs').readFileSync(__dirname + '/${build}.wasm');
    globalThis.window = globalThis;
    require('./${build}.js')({ wasmBinary }).then(function paint(scene) { scene._draw(3); });`;
  const folder = folderWith({ ...Object.fromEntries(files.map((name) => [name, fixture(name)])), 'main.cjs': main });
  return join(folder, 'main.cjs');
}
