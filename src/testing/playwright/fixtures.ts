import { writeFile } from 'node:fs/promises';
import type { Fixtures, PlaywrightTestArgs, TestInfo } from '@playwright/test';
import { plural } from '../../analysis/format.ts';
import { readable } from '../../symbols/format-frame.ts';
import type { Realm } from '../../trace/trace.ts';
import { serializeTrace, traceOf } from '../../trace/write-trace.ts';
import { failingSuspects, leakFailures, violationFailures } from '../failing.ts';
import { Allowance } from '../suite/baseline.ts';
import { isIgnoredTest, isReportOnly, requireOptions, type SuiteOptions } from '../suite/options.ts';
import { unseenModules } from '../suite/unseen-modules.ts';
import { verdictOn } from '../suite/verdict.ts';
import { PageWatcher } from './page-watcher.ts';

export interface WasmMemoryFixtures {
  /** Set it with `test.use`, or under `use` in the configuration. */
  wasmMemory: SuiteOptions;
}

interface OwnFixtures extends WasmMemoryFixtures {
  wasmMemoryWatcher: PageWatcher | undefined;
}

/** Scans have their own time, and take none of the test's. */
const TIMEOUT = 180_000;

// Playwright reads the parameters' source for what a fixture needs, so they must be destructured.
const ownFixtures: Fixtures<OwnFixtures, object, PlaywrightTestArgs> = {
  wasmMemory: [{}, { option: true }],

  wasmMemoryWatcher: [
    async ({ wasmMemory }, use, info): Promise<void> => {
      requireOptions(wasmMemory);
      if (isIgnoredTest(fullName(info), wasmMemory)) return use(undefined);
      const watcher = new PageWatcher(wasmMemory);
      await use(watcher);
      await judge(watcher, wasmMemory, info);
    },
    { box: true, timeout: TIMEOUT },
  ],

  context: [
    async ({ context, wasmMemoryWatcher }, use, info): Promise<void> => {
      await wasmMemoryWatcher?.watchContext(context);
      await use(context);
      for (const page of context.pages()) await wasmMemoryWatcher?.finish(page, hasPassed(info));
    },
    { scope: 'test', timeout: TIMEOUT },
  ],

  // The user's own `page` may come from another context, or close itself before the context ends.
  page: [
    async ({ page, wasmMemoryWatcher }, use, info): Promise<void> => {
      await wasmMemoryWatcher?.watchPage(page);
      await use(page);
      await wasmMemoryWatcher?.finish(page, hasPassed(info));
    },
    { scope: 'test', timeout: TIMEOUT },
  ],
};

/** For `test.extend`. It keeps the `page` and `context` of the test that it extends. */
export const fixtures = ownFixtures as Fixtures<WasmMemoryFixtures, object, PlaywrightTestArgs>;

function fullName({ titlePath }: TestInfo): string {
  return titlePath.slice(1).join(' > ');
}

/** A test that fails stops before its clean-up, so what it leaves says nothing. */
function hasPassed({ status, expectedStatus }: TestInfo): boolean {
  return status === 'passed' && expectedStatus === 'passed';
}

async function judge(watcher: PageWatcher, options: SuiteOptions, info: TestInfo): Promise<void> {
  const { realms, warnings } = watcher;
  watcher.noteUnchecked();
  for (const description of [...warnings, ...realms.flatMap(({ modules }) => unseenModules(modules, options))]) {
    info.annotations.push({ type: 'wasm-memory', description });
    console.warn(description);
  }
  // These are everyday, so they stay out of the console.
  for (const description of hasPassed(info) ? realms.flatMap(unproved) : []) {
    info.annotations.push({ type: 'wasm-memory', description });
  }
  if (realms.length > 0) {
    const path = info.outputPath('wasm-memory-trace.json');
    await writeFile(path, serializeTrace(traceOf(realms)));
    info.attachments.push({ name: 'wasm-memory-trace', path, contentType: 'application/json' });
  }
  const allowance = new Allowance(info.file, fullName(info));
  const failures = allowance.newAmong([
    ...realms.flatMap((realm) => violationFailures(realm.violations, realm)),
    ...(hasPassed(info) ? leakFailures(failingSuspects(traceOf(realms)), options) : []),
  ]);
  for (const warning of hasPassed(info) ? allowance.staleWarning() : []) console.warn(warning);
  const verdict = verdictOn(failures);
  if (!verdict) return;
  // Playwright would print the frames twice.
  if (!isReportOnly(options)) throw Object.assign(new Error(verdict), { stack: '' });
  info.annotations.push({ type: 'wasm-memory', description: verdict });
  console.warn(`In "${info.title}": ${verdict}`);
}

function unproved({ name: address, totals, scan, endedAt, timeline }: Realm): string[] {
  const name = readable(address);
  const lastBytes = endedAt === undefined ? totals.liveBytes : timeline.at(-1)?.peakBytes;
  if (!lastBytes) return [];
  if (!scan) return [`Wasm Memory checked ${name} for violations only, since it could not be scanned at the end.`];
  const count = scan.groups.reduce((sum, group) => sum + (group.state === 'unknown' ? group.count : 0), 0);
  return count > 0 ? [`Wasm Memory could not tell whether ${name} still holds ${plural(count, 'object')}.`] : [];
}
