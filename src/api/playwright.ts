// `wasm-memory/playwright`: checks the pages of every test for leaks and violations.

import { test as base, type TestType } from '@playwright/test';
import { fixtures, type WasmMemoryFixtures } from '../testing/playwright/fixtures.ts';

export { expect } from '@playwright/test';
export type { SuiteOptions } from '../testing/suite/options.ts';
export { fixtures, type WasmMemoryFixtures };

type Extended<Base> =
  Base extends TestType<infer Test, infer Worker> ? TestType<Test & WasmMemoryFixtures, Worker> : never;

/** Playwright's own `test`, with the fixtures. */
export const test: Extended<typeof base> = base.extend<WasmMemoryFixtures>(fixtures);
