// Times the panel on a million live blocks in real Chromium: node bench/panel/run.mjs [VIEW]
import { fileURLToPath } from 'node:url';
import { runnerImport } from 'vite';

await runnerImport(fileURLToPath(new URL('main.ts', import.meta.url)));
