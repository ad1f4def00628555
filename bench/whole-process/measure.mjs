// Times `wasm-memory run` from start to end against plain Node: loading, rewriting, the scan and the report included.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const HERE = import.meta.dirname;
const WORKLOADS = {
  pyodide: ['pyodide.mjs'],
  z3: ['z3.mjs'],
  onnxruntime: ['onnxruntime.mjs'],
  'sqljs-statement': ['../../test/cases/sqljs-statement.mjs', 'fixed', '200'],
};
const ROUNDS = 2;
const FURTHER = 8;
const folder = mkdtempSync(join(tmpdir(), 'whole-process-'));
const cache = join(folder, 'cache');
process.on('exit', () => rmSync(folder, { recursive: true }));

/** Its packages are large, so the project does not install them. */
function prepare() {
  if (!existsSync(join(HERE, 'node_modules'))) execFileSync('npm', ['ci', '--force'], { cwd: HERE, stdio: 'inherit' });
  execFileSync(process.execPath, ['scripts/build.mjs', 'cli'], { stdio: 'ignore' });
  return [join(HERE, '../../dist/cli/main.js'), 'run', '--out', join(folder, 'trace.json')];
}

/** `cpu` is the seconds of all its processes and threads, which only the shell can tell. */
function time(args) {
  const start = performance.now();
  const { status, stdout, stderr, output } = spawnSync(
    'sh',
    ['-c', '"$@"; status=$?; times >&3; exit $status', 'sh', process.execPath, ...args],
    { cwd: HERE, encoding: 'utf8', env: { ...process.env, WASM_MEMORY_CACHE: cache }, stdio: Array(4).fill('pipe') },
  );
  const cpu = [...output[3].matchAll(/(\d+)m([\d.]+)s/g)].reduce((sum, [, m, s]) => sum + 60 * m + Number(s), 0);
  return { seconds: (performance.now() - start) / 1000, cpu, status, stdout, stderr };
}

function firstRun(args) {
  rmSync(cache, { recursive: true, force: true });
  return time(args);
}

export function compareWholeProcesses({ only }) {
  const run = prepare();
  console.log(
    '\n| Whole process (CPU time) | Untraced | First run | Second run | First, `--no-scan` | Second, `--no-scan` |',
  );
  console.log('| --- | --: | --: | --: | --: | --: |');
  for (const [name, words] of Object.entries(WORKLOADS).filter(([each]) => each.includes(only))) {
    const twice = (args) => [firstRun([...args, ...words]), time([...args, ...words])];
    const rounds = Array.from({ length: ROUNDS }, () => [time(words), ...twice(run), ...twice([...run, '--no-scan'])]);
    const failed = rounds.flat().find(({ status, stdout }) => status !== 0 || stdout !== rounds[0][0].stdout);
    if (failed) throw new Error(`${name} failed, or gave another result:\n${failed.stdout}${failed.stderr}`);
    const best = (i, key) => Math.min(...rounds.map((round) => round[i][key]));
    const ratio = (i, key) => `${(best(i, key) / best(0, key)).toFixed(1)}×`;
    const ratios = [1, 2, 3, 4].map((i) => `${ratio(i, 'seconds')} (${ratio(i, 'cpu')})`);
    const plain = `${best(0, 'seconds').toFixed(2)} s (${best(0, 'cpu').toFixed(2)} s)`;
    console.log(`| ${[name, plain, ...ratios].join(' | ')} |`);
  }
  if ('further'.includes(only)) measureFurtherThreads(run);
}

/** What tracing adds for each worker or process, beyond the first. */
function measureFurtherThreads(run) {
  console.log('\n| CPU time added for each further | Default | `--no-scan` |\n| --- | --: | --: |');
  for (const kind of ['worker', 'process']) {
    for (const work of ['sql.js', 'no Wasm']) {
      const cpu = (args, count) => {
        const result = time([...args, 'further.mjs', kind, work, String(count)]);
        if (result.status !== 0) throw new Error(result.stderr);
        return result.cpu;
      };
      const each = (args) => (cpu(args, 1 + FURTHER) - cpu(args, 1)) / FURTHER;
      // Fills the cache.
      cpu(run, 1);
      const plain = each([]);
      const added = [run, [...run, '--no-scan']].map((args) => `${(each(args) - plain).toFixed(2)} s`);
      console.log(`| ${kind} with ${work} | ${added.join(' | ')} |`);
    }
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
