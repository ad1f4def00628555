// What a test is told, in the same words under every runner.

import { printable } from '../../analysis/format.ts';
import { groupBy, sum } from '../../leaks/evidence/objects.ts';
import type { Failure } from '../failing.ts';
import { counted, listed, report } from '../report.ts';

const MAX_TYPES = 4;

/** Undefined if nothing failed. */
export function verdictOn(failures: Failure[], closing: string[] = []): string | undefined {
  if (failures.length === 0) return undefined;
  const violations = failures.filter(({ type }) => type === undefined);
  const leaks = failures.filter(({ type }) => type !== undefined);
  const found = [
    ...(violations.length > 0 ? [counted(totalOf(violations), 'violation')] : []),
    ...(leaks.length > 0 ? [`a leak of ${countedObjects(leaks)}`] : []),
  ];
  const options = new Intl.ListFormat('en').format(new Set(failures.map(({ option }) => `\`${option}\``)));
  return report(found, [
    ...listed([...violations, ...leaks], 'finding', ({ text }) => text),
    ...closing,
    `To accept this, set ${options}. To accept all of today's findings, run the tests under \`wasm-memory baseline\`.`,
  ]);
}

function totalOf(failures: Failure[]): number {
  return sum(failures.map(({ count }) => count));
}

/** As in `3 Paint and 1 Shader`. */
function countedObjects(leaks: Failure[]): string {
  const parts = [...groupBy(leaks, ({ type }) => type)]
    .sort(([, a], [, b]) => totalOf(b) - totalOf(a))
    .map(([type, some]) => (type ? `${totalOf(some)} ${printable(type)}` : counted(totalOf(some), 'object')));
  return new Intl.ListFormat('en').format(parts.length > MAX_TYPES ? [...parts.slice(0, MAX_TYPES), 'more'] : parts);
}
