// Usage, after `npm install` in this folder: node record.mjs [PATTERN]
// Runs each model-labelled program under the built command, and saves its trace for test/leaks/labelled.test.ts.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';

const folder = fileURLToPath(new URL('.', import.meta.url));
const root = join(folder, '../../..');
const pattern = new RegExp(process.argv[2] ?? '');
const places = [realpathSync(join(folder, 'node_modules', '@techstark', '../..')), root];
mkdirSync(join(folder, 'traces'), { recursive: true });
for (const name of readdirSync(folder).filter((file) => /^(healthy|leaky)-/.test(file) && pattern.test(file))) {
  const out = join(folder, 'traces', name.replace('.mjs', '.json'));
  execFileSync(process.execPath, [join(root, 'dist/cli/main.js'), 'run', '--out', out, name], {
    cwd: folder,
    stdio: 'ignore',
  });
  const text = places.reduce((trace, place) => trace.replaceAll(place, '/project'), readFileSync(out, 'utf8'));
  writeFileSync(`${out}.gz`, gzipSync(text, { level: 9 }));
  rmSync(out);
}
