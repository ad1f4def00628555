// Scores --check-access and AddressSanitizer on the same planted errors. Needs `npm run build` and Debian's emscripten.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const FIXTURES = fromRoot('test/fixtures/access');
const folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));

/** The labels of all cases, and of those that were reported. */
function ours(level) {
  const out = join(folder, 'trace.json');
  const script = [join(FIXTURES, 'plant.mjs'), join(FIXTURES, `built/${level}.wasm`)];
  const args = [fromRoot('dist/cli/main.js'), 'run', '--check-access', '--out', out, ...script];
  const labels = Object.keys(JSON.parse(execFileSync(process.execPath, args, { stdio: 'pipe' })));
  return { labels, reported: JSON.parse(readFileSync(out)).realms[0].violations.map(({ label }) => label) };
}

/** It stops at its first report, so each case is a process. Its own advice for stack overflows is the last flag. */
function sanitizer(level, labels) {
  const built = join(folder, `${level}.cjs`);
  const flags = [
    '-msimd128',
    '-matomics',
    '-sTOTAL_STACK=65536',
    '-sALLOW_MEMORY_GROWTH',
    '-sWASM_ASYNC_COMPILATION=0',
  ];
  const args = [`-${level}`, ...flags, '-fsanitize=address', '-sSTACK_OVERFLOW_CHECK=2', '-o', `${built}.js`];
  const env = { ...process.env, NODE_PATH: '/usr/share/nodejs' };
  execFileSync('emcc', [join(FIXTURES, 'planted.c'), ...args], { env });
  const names = labels.filter((label) => !label.includes(' '));
  return labels.filter((label) => {
    const [name, wrong] = label.split(' ');
    const code = `delete globalThis.fetch; require(${JSON.stringify(`${built}.js`)})._plant(${names.indexOf(name)}, ${wrong ? 1 : 0})`;
    const { stderr } = spawnSync(process.execPath, ['--eval', code], { encoding: 'utf8' });
    return /ERROR: AddressSanitizer|Aborted\(stack overflow/.test(stderr);
  });
}

for (const level of ['O0', 'O2']) {
  const { labels, reported } = ours(level);
  const errors = labels.filter((label) => label.endsWith(' wrong'));
  for (const [tool, found] of Object.entries({
    '--check-access': reported,
    AddressSanitizer: sanitizer(level, labels),
  })) {
    const missed = errors.filter((label) => !found.includes(label)).map((label) => label.split(' ')[0]);
    const wrongly = [...new Set(found.filter((label) => !errors.includes(label)))];
    console.log(`-${level} ${tool}: ${errors.length - missed.length} of ${errors.length}.`);
    console.log(`  Missed: ${missed.join(', ') || 'none'}.\n  False reports: ${wrongly.join(', ') || 'none'}.`);
  }
}
rmSync(folder, { recursive: true });
