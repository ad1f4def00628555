// What the entries for Vitest, Jest and node:test have in common.

import { loadAccessChecks } from '../../tracer/access/access-checks.ts';
import { sharedState } from '../../tracer/audit/shared-state.ts';
import { installTracer } from '../../tracer/install.ts';
import { requireOptions, type SuiteOptions } from './options.ts';
import { SuiteCheck } from './suite-check.ts';

const currentOptions = (): SuiteOptions => sharedState('suite-options', () => ({}));

/** Sets options for the tests of this file. Call it in a set-up file, before any module loads. */
export function configure(options: SuiteOptions): void {
  requireOptions(options);
  Object.assign(currentOptions(), options);
  if (options.checkAccess) loadAccessChecks();
  installTracer({ checkAccess: options.checkAccess || undefined, stacks: options.stacks });
}

/** Hands a new check to `connect`, unless one is running: the set-up may be listed, and also imported for its options. */
export function startSuite(connect: (suite: SuiteCheck) => void): void {
  const state = sharedState<{ suite?: SuiteCheck }>('suite', () => ({}));
  if (state.suite?.isRunning) return;
  const tracer = installTracer();
  tracer.onWarning ??= (text) => console.warn(`Wasm Memory: ${text} To choose it, set \`stacks: 'auto'\`.`);
  state.suite = new SuiteCheck(tracer.ledger, currentOptions());
  connect(state.suite);
}
