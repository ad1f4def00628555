// Runs real packages traced and untraced, and writes their rows in packages.md.
// Usage: npm ci && node run.mjs [PACKAGE…], after `npm run build` in the project.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { read } from './inputs.mjs';
import { workloads } from './workloads.mjs';

const TABLE = new URL('packages.md', import.meta.url);

/** Packages whose heap cannot be walked, for a reason that holds untraced too. */
const UNWALKABLE = {
  '@electric-sql/pglite': 'none: it restores its memory from a copy',
  '@ffmpeg/core': "none: it overwrites its first block's header",
};

function run(...args) {
  const script = fileURLToPath(new URL('run-workload.mjs', import.meta.url));
  const printed = execFileSync(process.execPath, ['--no-warnings', script, ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
    timeout: 600_000,
  });
  return JSON.parse(printed.split('\n').find((line) => line.startsWith('{"output"')));
}

function check(name) {
  const [plain, { output, modules, violations, notes, allocations, walks }] = [run(name), run(name, 'traced')];
  // Glue tests for features with modules of a few bytes.
  const real = modules.filter(({ byteLength, instanceCount }) => byteLength > 200 && instanceCount > 0);
  const distinct = (field) => [...new Set(real.map((module) => module[field]).filter(Boolean))].join(', ');
  const isWalkable = distinct('allocator') === 'dlmalloc' && !UNWALKABLE[name];
  // Blocks from before the start, and those of other threads, are in the walk alone.
  const isPartial = notes.some((note) => /while it started|workers are not traced/.test(note));
  const walkAgrees = walks.every(({ live, walked, matched }) => live === matched && (isPartial || live === walked));
  const problems = [
    output !== plain.output && 'different output',
    violations.length > 0 && `violations: ${[...new Set(violations.map(({ kind }) => kind))]}`,
    isWalkable && !walkAgrees && `heap walk: ${JSON.stringify(walks)}`,
    !UNWALKABLE[name] && notes.some((note) => note.includes('changed unseen')) && 'the heap changed unseen',
    real.length === 0 && 'no module loaded',
    distinct('allocator') && allocations === 0 && 'no allocation',
  ].filter(Boolean);
  const cells = [
    name,
    JSON.parse(read(`${name}/package.json`)).version,
    distinct('allocator') || 'not traced',
    distinct('foundBy').replaceAll('-', ' ') || distinct('reason').split(/(?<=\.) /)[0],
    distinct('allocator') && allocations.toLocaleString('en'),
    problems.join('; ') ||
      (isWalkable ? `agrees${isPartial ? ' on the traced blocks' : ''}` : (UNWALKABLE[name] ?? '')),
  ];
  return { row: `| ${cells.join(' | ')} |`, failed: problems.length > 0 };
}

/** Replaces a package's row. Reading the file each time lets several runs work side by side. */
function save(name, row) {
  const others = readFileSync(TABLE, 'utf8')
    .split('\n')
    .filter((line) => line.startsWith('| ') && line.split(' ')[1] in workloads && line.split(' ')[1] !== name);
  const rows = [...others, row].sort();
  const traced = rows.filter((line) => !line.includes('| not traced |')).length;
  const head = [
    '# Tested packages\n',
    `Written by \`run.mjs\`. ${traced} of ${rows.length} are traced.\n`,
    '| Package | Version | Allocator | Found by | Allocations | Heap walk |',
    '|---|---|---|---|--:|---|',
  ];
  writeFileSync(TABLE, `${[...head, ...rows].join('\n')}\n`);
}

const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(workloads).sort()) {
  try {
    const { row, failed } = check(name);
    console.log(row);
    if (failed) process.exitCode = 1;
    else save(name, row);
  } catch (error) {
    console.error(`${name} failed: ${/^\w*Error.*$/m.exec(error.stderr ?? '')?.[0] ?? error.message}`.slice(0, 400));
    process.exitCode = 1;
  }
}
