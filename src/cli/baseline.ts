import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import crossSpawn from 'cross-spawn';
import { plural } from '../analysis/format.ts';
import {
  BASELINE_FILE,
  BASELINE_LOG,
  type Baseline,
  baselineText,
  type LogLine,
  readBaseline,
  testFileKey,
} from '../node/baseline-file.ts';
import { readCommandLine } from '../node/run/command-line.ts';
import { Exit } from './exit-codes.ts';
import { checkOutput, save } from './files.ts';
import { examples } from './options.ts';
import { printMessage } from './output.ts';

export function addBaselineCommand(program: Command): void {
  program
    .command('baseline')
    .summary("accept a test suite's leaks, so that only new ones fail")
    .description(
      `Runs tests that have one of the set-up lines, and writes what they find to ${BASELINE_FILE} in this folder. ` +
        'The entries of test files that did not run are kept.',
    )
    .argument('<command>', 'the program that runs the tests')
    .argument('[args...]', 'its arguments')
    .passThroughOptions()
    .addHelpText('after', examples(['wasm-memory baseline npm test', 'wasm-memory baseline vitest run']))
    .action(baseline);
}

async function baseline(name: string, args: string[]): Promise<void> {
  checkOutput(BASELINE_FILE);
  const before: Baseline = readBaseline('.') ?? new Map();
  const { code, lines } = runTests(name, args);
  if (lines.length === 0) {
    throw new Error('No test was checked. The runner needs its set-up line, such as `wasm-memory/vitest`.');
  }
  const found = baselineOf(lines);
  const kept = [...before].filter(([file]) => existsSync(file));
  const after: Baseline = new Map([...new Map([...kept, ...found])].filter(([, tests]) => tests.size > 0));
  save(BASELINE_FILE, [baselineText(after)]);

  const [old, now] = [entriesOf(before), entriesOf(after)];
  const [added, gone] = [[...now].filter((each) => !old.has(each)), [...old].filter((each) => !now.has(each))];
  await printMessage(
    [
      `Saved ${BASELINE_FILE}, with ${plural(now.size, 'finding')}: ${added.length} new, ${gone.length} gone.`,
      ...gone.map((entry) => `  Gone: ${entry}`),
      ...(code === 0 ? [] : ['The command failed. What a failing test leaks is not in the file.']),
    ].join('\n'),
  );
  process.exitCode = code;
}

function runTests(name: string, args: string[]): { code: number; lines: LogLine[] } {
  const command = readCommandLine(name, args);
  const words = command.kind === 'script' ? [process.execPath, ...command.options, command.file] : [command.file];
  const folder = mkdtempSync(join(tmpdir(), 'wasm-memory-'));
  try {
    const log = join(folder, 'findings');
    writeFileSync(log, '');
    const env = { ...process.env, [BASELINE_LOG]: log };
    const { status, signal, error } = crossSpawn.sync(words[0], [...words.slice(1), ...args], {
      stdio: 'inherit',
      env,
    });
    if (error) throw error;
    if (signal) throw new Error(`The tests were stopped by ${signal}, so nothing was saved.`);
    const lines = readFileSync(log, 'utf8').split('\n').filter(Boolean);
    return { code: status ?? Exit.failure, lines: lines.map((line) => JSON.parse(line)) };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A test may run several times, as on a retry or in several browsers. The highest count stands. */
function baselineOf(lines: LogLine[]): Baseline {
  const files: Baseline = new Map();
  for (const [path, test, found] of lines) {
    const file = testFileKey('.', path);
    const tests = files.get(file) ?? new Map();
    files.set(file, tests);
    const counts = tests.get(test) ?? new Map();
    for (const [key, count] of found) tests.set(test, counts.set(key, Math.max(count, counts.get(key) ?? 0)));
  }
  return files;
}

function entriesOf(files: Baseline): Set<string> {
  return new Set(
    [...files].flatMap(([file, tests]) =>
      [...tests].flatMap(([test, counts]) => [...counts.keys()].map((key) => `${key}, in ${file} > ${test}`)),
    ),
  );
}
