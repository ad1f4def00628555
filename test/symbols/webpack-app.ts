import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import webpack, { type Configuration } from 'webpack';
import type { Routes } from '../support/serve.ts';
import { toyBytes } from '../testing/toy.ts';

const SOURCES = {
  'heap.js': `export const heap = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array([${toyBytes()}]))).exports;`,
  'app.js': `import { heap } from './heap.js';

export function fill(sizes) {
  // The leak is in a callback, and webpack adds lines above it.
  sizes.forEach((size) => {
    heap.malloc(size);
  });
}
setTimeout(() => {
  fill([8, 16, 24]);
  window.done = true;
});`,
};

/** A page at `/DEVTOOL`, built by webpack with that setting, which leaks three blocks at app.js:6. */
export async function webpackRoutes(devtool: string): Promise<Routes> {
  const context = mkdtempSync(join(tmpdir(), 'webpack-'));
  try {
    for (const [name, text] of Object.entries(SOURCES)) writeFileSync(join(context, name), text);
    const config: Configuration = {
      mode: 'development',
      context,
      devtool,
      entry: './app.js',
      output: { path: context },
    };
    await promisify<Configuration>(webpack)(config);
    return {
      [`/${devtool}`]: {
        body: `<script src="/${devtool}.js"></script>`,
        headers: { 'content-security-policy': "script-src 'self' 'unsafe-eval'" },
      },
      [`/${devtool}.js`]: readFileSync(join(context, 'main.js')),
    };
  } finally {
    rmSync(context, { recursive: true });
  }
}
