// Runs the corpus with and without --check-access, and fails on different output or on a violation that is no known bug.
// Usage: node corpus.mjs [PACKAGE… | SCRIPT.mjs…], after `npm run build` here and `npm ci` in ../corpus.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { workloads } from '../corpus/workloads.mjs';

const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const WORKLOAD = fileURLToPath(new URL('../corpus/run-workload.mjs', import.meta.url));
/** Mistakes of the packages' own, which docs/access-checks.md explains. */
const REAL_BUGS = {
  onigasm: 'heap-overflow',
  'opus-decoder': 'heap-overflow',
  '@herb-tools/node-wasm': 'use-after-free',
};
const folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));
const traceFile = join(folder, 'trace.json');

function node(args) {
  const started = performance.now();
  const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 900_000 });
  return { stdout, stderr, status, seconds: ((performance.now() - started) / 1000).toFixed(1) };
}

function check(name) {
  const args = name in workloads ? [WORKLOAD, name] : [name];
  rmSync(traceFile, { force: true });
  const plain = node(args);
  if (plain.status !== 0) return { problems: ['it fails untraced'], details: plain.stderr };
  const checked = node([COMMAND, 'run', '--check-access', '--out', traceFile, ...args]);
  const { realms } = JSON.parse(readFileSync(traceFile, 'utf8'));
  const kinds = new Set(realms.flatMap(({ violations }) => violations.map(({ kind }) => kind)));
  const isMissed = name in REAL_BUGS && !kinds.delete(REAL_BUGS[name]);
  const problems = [
    checked.status !== 0 && 'it fails',
    isMissed && 'its known bug is not found',
    checked.stdout !== plain.stdout && 'different output',
    ...kinds,
  ];
  const gaps = realms.flatMap(({ notes }) =>
    notes.flatMap((note) => /^Access checks of .*?: (.*)/.exec(note)?.[1] ?? []),
  );
  const isTraced = realms.some(({ modules }) => modules.some(({ traced }) => traced));
  return {
    problems: problems.filter(Boolean),
    details: checked.stderr,
    remarks: [`${plain.seconds} s, ${checked.seconds} s checked.`, ...(isTraced ? new Set(gaps) : ['not traced.'])],
  };
}

const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(workloads).sort()) {
  const { problems, details, remarks = [] } = check(name);
  console.log(`${name}: ${problems.join(', ').toUpperCase() || 'clean'}. ${remarks.join(' ')}`);
  if (problems.length === 0) continue;
  console.log(details.slice(0, 1500).replace(/^/gm, '    '));
  process.exitCode = 1;
}
rmSync(folder, { recursive: true });
