// What fails a test: some of the judge's suspects, and violations.

import { printable } from '../analysis/format.ts';
import { select } from '../analysis/select.ts';
import { titleOf } from '../analysis/titles.ts';
import { describeSuspect, isGuess } from '../leaks/describe.ts';
import { findSuspects, type Suspect } from '../leaks/suspects.ts';
import { fileName } from '../symbols/format-frame.ts';
import { ANONYMOUS, type ShownFrame } from '../symbols/stack-view.ts';
import type { StackTables } from '../symbols/survey.ts';
import type { Trace, Violation } from '../trace/trace.ts';
import { siteFilter } from './patterns.ts';
import { describeViolations, labelText } from './report.ts';
import { briefStack, siteStack } from './stacks.ts';
import type { SuiteOptions } from './suite/options.ts';

/** Only text and counts: an address in it would hold its block in the next scan. */
export interface Failure {
  /** What it is and where, with no line number, so that it stays the same when code moves. */
  key: string;
  count: number;
  /** Whether another run of the same code gives the same count. */
  isCountStable: boolean;
  /** The objects' type, which may be empty. Absent for a violation. */
  type?: string;
  text: string;
  /** The option that accepts it, as the user would write it. */
  option: string;
}

/** A line that calls the allocator makes blocks, and has no type to tell. */
const ALLOCATOR = /(^|[._])([cm]|re)?alloc(_zeroed)?$/;

/** What only grows, or has a holder, may be the test's data. */
export function failingSuspects(trace: Trace): Suspect[] {
  return findSuspects(select(trace), { endOfTest: true }).filter(({ rule, kind, accused }) => {
    // Where an object has no method to free it, its finalizer is the library's only way.
    if (kind === 'finalizer') return accused.some(({ release }) => release);
    return kind === 'lost' || kind === 'leftover' || rule === 'only-in-table' || rule === 'piling-up';
  });
}

/** Leaves out those that the options accept. */
export function leakFailures(suspects: Suspect[], { ignore, allowFinalizers }: SuiteOptions): Failure[] {
  const isIgnored = siteFilter(ignore);
  return suspects.flatMap((suspect) => {
    const { kind, rule, counted, location, label } = suspect;
    const [{ realm, site }] = suspect.sites;
    const type = counted && !ALLOCATOR.test(counted.type) ? counted.type : '';
    if ((allowFinalizers && kind === 'finalizer') || isIgnored({ ...siteStack(site, realm), type })) return [];
    const pattern =
      type || (location?.function === ANONYMOUS ? location.file && fileName(location.file) : location?.function);
    const ignoring = pattern ? `ignore: '${printable(pattern)}'` : 'ignoreTests';
    return {
      key: `${type || 'blocks'} from ${placeKey(location)}${labelText(label)}`,
      count: counted?.count ?? suspect.liveCount,
      isCountStable: !isGuess(suspect) && (rule === 'unreachable' || kind === 'finalizer'),
      // A call's name is no noun.
      type: counted?.isTypeCall ? '' : type,
      text: `${printable(describeSuspect(suspect))}\n${briefStack(site.stack, realm)}`,
      option: kind === 'finalizer' ? 'allowFinalizers: true' : ignoring,
    };
  });
}

export function violationFailures(violations: Violation[], realm: StackTables): Failure[] {
  return violations.map((violation) => ({
    key: `${violation.kind} in ${placeKey(titleOf(realm, violation.stack).location)}`,
    count: violation.count,
    isCountStable: true,
    text: describeViolations([violation], realm).join(),
    option: 'ignoreTests',
  }));
}

function placeKey(location: ShownFrame | undefined): string {
  if (!location?.file) return location?.function ?? 'an unknown line';
  const file = fileName(location.file);
  return location.function === ANONYMOUS ? file : `${location.function} (${file})`;
}
