// Runs whole programs under `wasm-memory run`, and compares each verdict with the program's label.
// A `healthy-` one must have nothing lost or piling up. In a `leaky-` one the first suspect must be `guilty`, and not
// merely growing; a comment "Expect: KIND COUNT" asks for more.
// Usage: node verdicts.mjs [--runs N] [--folder FOLDER] [TEXT…], after `npm run build` in the project.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '1' }, folder: { type: 'string', default: here('verdicts') } },
});
const scratch = mkdtempSync(join(tmpdir(), 'wasm-memory-verdicts-'));
const command = (...args) =>
  spawnSync(process.execPath, [here('../../dist/cli/main.js'), ...args], { encoding: 'utf8', maxBuffer: 1e9 });

function judge(name) {
  const [file, trace] = [join(values.folder, name), join(scratch, 'trace.json')];
  if (command('run', '--out', trace, file).status !== 0) return 'WRONG: it failed';
  const { suspects } = JSON.parse(command('report', trace, '--json').stdout);
  const [first] = suspects;
  const [, kind, count] = /Expect: (\S+) (\d+)/.exec(readFileSync(file, 'utf8')) ?? [];
  const isAsExpected = !kind || (first?.kind === kind && Math.abs(first.objects?.count / count - 1) <= 0.02);
  const isRight = name.startsWith('healthy-')
    ? suspects.every((suspect) => suspect.kind !== 'lost' && suspect.kind !== 'piling-up')
    : first?.title?.function === 'guilty' && first.kind !== 'growing' && isAsExpected;
  const objects = first?.objects ? `, ${first.objects.count} ${first.objects.type}` : '';
  return `${isRight ? 'right' : 'WRONG'}: ${first ? `${first.kind} in ${first.title?.function}${objects}` : 'no suspect'}`;
}

const isChosen = (name) => positionals.length === 0 || positionals.some((text) => name.includes(text));
for (const name of readdirSync(values.folder).filter(isChosen)) {
  const answers = Array.from({ length: Number(values.runs) }, () => judge(name));
  const tally = [...new Set(answers)].map(
    (answer) => `${answers.filter((each) => each === answer).length} × ${answer}`,
  );
  console.log(`${name}: ${tally.join('; ')}`);
  if (answers.some((answer) => answer.startsWith('WRONG'))) process.exitCode = 1;
}
rmSync(scratch, { recursive: true });
