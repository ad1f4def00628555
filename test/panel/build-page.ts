import { join } from 'node:path';
import { build } from 'vite';
import { ROOT, type Routes } from '../support/serve.ts';

const HTML = `<!doctype html><html lang="en"><meta charset="utf-8"><title>Wasm Memory</title>
<link rel="icon" href="data:,"><link rel="stylesheet" href="page.css"><script type="module" src="page.js"></script></html>`;

/** A page that mounts the panel, bundled in memory, as routes to serve. */
export async function buildPage(entry = 'test/panel/page/main.ts'): Promise<Routes> {
  const { output } = await build({
    configFile: false,
    root: ROOT,
    logLevel: 'error',
    build: {
      write: false,
      minify: false,
      rolldownOptions: {
        input: join(ROOT, entry),
        output: {
          entryFileNames: 'page.js',
          assetFileNames: (file) => (file.names[0].endsWith('.css') ? 'page.css' : '[name][extname]'),
        },
      },
    },
  });
  return { '/': HTML, ...Object.fromEntries(output.map((file) => [`/${file.fileName}`, file.code ?? file.source])) };
}
