import { warnOfUnknownOptions } from './arguments.ts';
import { requireCoverage } from './coverage.ts';
import { describeObjects } from './leaked-objects.ts';
import { isThenable } from './outcome.ts';
import { siteFilter } from './patterns.ts';
import { type Condition, findingsOf, type Recording, type VerifyOptions } from './recording.ts';
import { amount, counted, describeShares, describeViolations, report, totalOf, violationSummary } from './report.ts';
import { siteStack } from './stacks.ts';
import { isChecked } from './violations.ts';

export type Check = Condition | readonly Condition[] | VerifyOptions;

/** Throws a report of the recording's leaks and violations, and of the conditions that it does not meet. */
export function verify(recording: Recording, ...checks: Check[]): void {
  const failure = findFailure('verify()', recording, optionsOf(checks));
  if (failure) throw new Error(failure);
}

/** Conditions and options, given in any order, as one object. */
export function optionsOf(checks: (Check | undefined)[]): VerifyOptions {
  const entries = checks.flat().flatMap((check): [string, unknown][] => {
    return typeof check === 'function' ? [['conditions', check]] : Object.entries(check ?? {});
  });
  const options: Record<string, unknown> = {};
  const conditions: Condition[] = [];
  for (const [name, value] of entries) {
    // A function under any other name is a condition too: passing over it would be a check that cannot fail.
    const found = name === 'ignore' ? [] : functionsIn(value);
    if (found.length > 0) conditions.push(...found);
    else options[name] = value;
  }
  return { ...options, conditions };
}

function functionsIn(value: unknown): Condition[] {
  if (typeof value === 'function') return [value as Condition];
  return typeof value === 'object' && value ? Object.values(value).flatMap(functionsIn) : [];
}

/** The report, or undefined when all is well. */
export function findFailure(caller: string, recording: Recording, given: VerifyOptions): string | undefined {
  const findings = findingsOf(caller, recording);
  const options = optionsOf([findings.options, given]);
  warnOfUnknownOptions(caller, options, ['conditions']);
  requireCoverage(findings.coverage, options);
  const isIgnored = siteFilter(options.ignore);
  const violations = findings.violations.filter(({ kind }) => isChecked(kind, options));
  const leaks = findings.leaks.filter((share) => !isIgnored(siteStack(share)));
  const unmet = [options.conditions ?? []].flat().flatMap((condition) => complaintOf(condition, recording) ?? []);
  const found = [
    ...violationSummary(violations),
    ...(leaks.length > 0 ? [`a leak of ${amount(totalOf(leaks))}`] : []),
    ...(unmet.length > 0 ? [counted(unmet.length, 'failed condition')] : []),
  ];
  if (found.length === 0) return undefined;
  return report(found, [
    ...describeViolations(violations),
    ...describeObjects(leaks),
    ...describeShares(leaks, (leaked) => `${leaked} leaked`),
    ...unmet,
  ]);
}

function complaintOf(condition: Condition, recording: Recording): string | undefined {
  let verdict: unknown;
  try {
    verdict = condition(recording);
  } catch (error) {
    verdict = (error as Error | undefined)?.message || String(error);
  }
  if (isThenable(verdict)) throw new TypeError('A condition must be synchronous, but this one returned a promise.');
  if (verdict !== false && (typeof verdict !== 'string' || verdict === '')) return undefined;
  // A function written in place has no name, or the name of the option.
  const name = condition.name.replace(/^conditions$/, '') || String(condition);
  return `Condition failed: ${verdict || name}`;
}
