// What a scan adds to a test, to the end of a small program, and to the peak memory of a large one.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const TEST_COUNT = 8;
const SQL = "globalThis.sql = await (await import('sql.js')).default();";
const LOSE = 'for (let i = 0; i < 1000; i++) sql._malloc(100);';
const ENDINGS = {
  'sql.js, nothing left of repeated work': `${SQL} for (let i = 0; i < 1000; i++) sql._free(sql._malloc(100));`,
  'sql.js, 1,000 blocks lost': `${SQL} ${LOSE}`,
  '150 MB of small JavaScript objects, 1,000 blocks lost': `${SQL} ${LOSE}
    globalThis.rows = Array.from({ length: 1e6 }, (_, id) => ({ id, name: 'user' + id, tags: [id] }));`,
};
const KIT = "const kit = await (await import('canvaskit-wasm')).default();";
const TESTS = {
  'keeps a CanvasKit object': [KIT, 'kept.push(new kit.Paint())'],
  'drops a CanvasKit object': [KIT, 'new kit.Paint()'],
  'keeps a bare pointer': [SQL, 'kept.push(sql._malloc(100))'],
};
/** Its listener is added late, so that it runs after the scan at exit. */
const PRINT_USAGE = `process.on('exit', () => {
  const { reallyExit } = process;
  const print = () => process._rawDebug('usage ' + JSON.stringify(process.resourceUsage()));
  process.reallyExit = (code) => (print(), reallyExit(code));
  process.exit();
});`;

export function measureScanCosts({ only }) {
  // In the project, where the packages are found.
  const folder = mkdtempSync(resolve('node_modules', '..', '.scan-costs-'));
  function usageOf(script, ...args) {
    writeFileSync(join(folder, 'app.mjs'), script);
    const { stderr, stdout } = spawnSync(process.execPath, [...args, 'app.mjs'], { cwd: folder, encoding: 'utf8' });
    const [, usage] = /usage (\{.*\})/.exec(stderr + stdout) ?? [];
    if (!usage) throw new Error(stdout + stderr);
    const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(usage);
    return { seconds: (userCPUTime + systemCPUTime) / 1e6, megabytes: maxRSS / 1e3 };
  }
  const chosen = (rows) => Object.entries(rows).filter(([name]) => name.includes(only));
  try {
    console.log('\n| A test that | CPU for its check |\n| --- | --: |');
    for (const [name, [load, body]] of chosen(TESTS)) {
      const suite = (count) => `import { test, after } from 'node:test'; ${load} globalThis.kept = [];
        for (let i = 0; i < ${count}; i++) test('test ' + i, () => void ${body});
        process.on('exit', () => process._rawDebug('usage ' + JSON.stringify(process.resourceUsage())));`;
      const [few, many] = [2, 2 + TEST_COUNT].map((count) =>
        usageOf(suite(count), '--import', '../dist/lib/node-test.js'),
      );
      console.log(`| ${name} | ${((many.seconds - few.seconds) / TEST_COUNT).toFixed(2)} s |`);
    }
    console.log('\n| The scan at the end of `run` | CPU | Peak memory, to untraced |\n| --- | --: | --: |');
    for (const [name, script] of chosen(ENDINGS)) {
      const run = ['../dist/cli/main.js', 'run'];
      const [plain, unscanned, scanned] = [[], [...run, '--no-scan'], run].map((args) =>
        usageOf(script + PRINT_USAGE, ...args),
      );
      const ratio = scanned.megabytes / plain.megabytes;
      console.log(`| ${name} | ${(scanned.seconds - unscanned.seconds).toFixed(2)} s | ${ratio.toFixed(1)}× |`);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}
