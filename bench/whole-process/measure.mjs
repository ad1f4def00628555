// Times `wasm-memory run` from start to end against plain Node: loading, rewriting, the scan and the report included.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const HERE = import.meta.dirname;
const WORKLOADS = ['pyodide', 'z3', 'onnxruntime'];
const ROUNDS = 2;

/** Its packages are large, so the project does not install them. */
function prepare() {
  if (!existsSync(join(HERE, 'node_modules'))) execFileSync('npm', ['ci', '--force'], { cwd: HERE, stdio: 'inherit' });
  execFileSync(process.execPath, ['scripts/build.mjs', 'cli'], { stdio: 'ignore' });
  const folder = mkdtempSync(join(tmpdir(), 'whole-process-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  return [join(HERE, '../../dist/cli/main.js'), 'run', '--out', join(folder, 'trace.json')];
}

function time(args) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: HERE, encoding: 'utf8' });
  return { seconds: (performance.now() - start) / 1000, status, stdout, stderr };
}

export function compareWholeProcesses({ only }) {
  const run = prepare();
  const variants = [[], run, [...run, '--no-scan'], [...run, '--stacks', 'off']];
  console.log('\n| Whole process | Untraced | Default | `--no-scan` | `off` |\n| --- | --: | --: | --: | --: |');
  for (const name of WORKLOADS.filter((each) => each.includes(only))) {
    const rounds = Array.from({ length: ROUNDS }, () => variants.map((args) => time([...args, `${name}.mjs`])));
    const failed = rounds.flat().find(({ status, stdout }) => status !== 0 || stdout !== rounds[0][0].stdout);
    if (failed) throw new Error(`${name} failed, or gave another result:\n${failed.stdout}${failed.stderr}`);
    const [plain, ...traced] = variants.map((_, i) => Math.min(...rounds.map((round) => round[i].seconds)));
    const ratios = traced.map((seconds) => `${(seconds / plain).toFixed(2)}×`);
    console.log(`| ${[name, `${plain.toFixed(2)} s`, ...ratios].join(' | ')} |`);
  }
}

/** A race at the end of a threaded process shows in few runs, and only while the machine is busy with other work. */
export function repeatThreadedEndings(count = 20) {
  const run = prepare();
  const failures = Array.from({ length: count }, () => time([...run, 'rolldown.mjs'])).filter(
    ({ status }) => status !== 0,
  );
  console.log(`\nrolldown on threads: ${count - failures.length} of ${count} runs ended cleanly.`);
  if (failures.length > 0) throw new Error(failures[0].stderr);
}
