// Usage, after `npm ci` in bench/corpus: node record.mjs [PATTERN]
// Runs each model-labelled program under the built command, and saves its trace for test/leaks/labelled.test.ts.
// A trace whose program is not in this folder is of the one with that name in bench/corpus/verdicts.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';

const folder = fileURLToPath(new URL('.', import.meta.url));
const root = join(folder, '../../..');
const pattern = new RegExp(process.argv[2] ?? '');
const files = [...readdirSync(folder), ...readdirSync(join(folder, 'traces'))];
const names = new Set(files.filter((file) => /^(healthy|leaky)-/.test(file)).map((file) => file.split('.')[0]));
for (const name of [...names].filter((each) => pattern.test(each))) {
  const out = join(folder, 'traces', `${name}.json`);
  execFileSync(process.execPath, [join(root, 'dist/cli/main.js'), 'run', '--out', out, `${name}.mjs`], {
    cwd: existsSync(join(folder, `${name}.mjs`)) ? folder : join(root, 'bench/corpus/verdicts'),
    stdio: 'ignore',
  });
  writeFileSync(`${out}.gz`, gzipSync(readFileSync(out, 'utf8').replaceAll(root, '/project'), { level: 9 }));
  rmSync(out);
}
