import { plural, printable } from '../analysis/format.ts';
import { type Finding, findings } from '../analysis/headline.ts';
import { noReuse } from '../analysis/no-reuse.ts';
import type { Selection } from '../analysis/select.ts';
import { selectViolations } from '../analysis/violations.ts';
import { blindSpots, undecidedLines } from '../leaks/blind-spots.ts';
import { describeUndecided, isTooShortToJudge } from '../leaks/describe.ts';
import { callsOf } from '../leaks/evidence/history.ts';
import { findSuspects } from '../leaks/suspects.ts';
import { readable } from '../symbols/format-frame.ts';
import type { Bytes, Trace } from '../trace/trace.ts';
import { Exit } from './exit-codes.ts';

export const CHECKS = ['leaks', 'lost', 'violations'] as const;
export type Check = (typeof CHECKS)[number];

/** The findings that a check can be asked for. Whoever leaves one out has chosen to. */
const CHECKABLE: Finding['kind'][] = ['verdict', 'violations', 'no-reuse'];

const MIN_POOL: Bytes = 16_000;
const ENOUGH_ROUNDS = 50;
const POOL_CAVEAT =
  "That does not cover objects in a library's own pool, which take no block: repeat the work 100 times to empty it.";

export interface Outcome {
  code: number;
  message?: string;
}

/** What `--fail-on` makes of a trace. `leaks` fails on any suspect, and `lost` only on what is proved. */
export function applyChecks(selection: Selection, checks: Check[] = []): Outcome {
  if (checks.length === 0) return { code: Exit.ok };
  const lost = checks.includes('lost') ? findSuspects(selection).filter(({ kind }) => kind === 'lost').length : 0;
  const suspects = checks.includes('leaks') ? findSuspects(selection).length - lost : 0;
  const unreused = checks.includes('leaks') ? noReuse(selection).length : 0;
  const violations = checks.includes('violations')
    ? selectViolations(selection).reduce((sum, { violation }) => sum + violation.count, 0)
    : 0;
  const found = [
    lost > 0 && plural(lost, 'leak'),
    suspects > 0 && plural(suspects, 'likely leak'),
    unreused > 0 && 'memory that is not reused',
    violations > 0 && plural(violations, 'violation'),
  ];
  if (found.some(Boolean))
    return { code: Exit.findings, message: `Check failed: ${found.filter(Boolean).join(' and ')}.` };
  if (isBlank(selection.trace)) return { code: Exit.failure, message: 'Nothing to check: no allocation was traced.' };
  const unscanned = selection.realms.filter(({ realm }) => realm.totals.liveCount > 0 && !realm.scan);
  if (unscanned.length > 0 && checks.includes('lost')) {
    const message = `Cannot check for lost objects: ${readable(unscanned[0].realm.name) || 'the program'} was not scanned.`;
    return { code: Exit.failure, message };
  }
  const [undecided] = checks.includes('lost') ? undecidedLines(selection) : [];
  if (undecided) {
    const missing = blindSpots(selection).flatMap(({ code, text }) => (code === 'undecided' ? [] : text));
    const sentences = [`Cannot check for lost objects: ${describeUndecided(undecided).text}`, ...missing];
    return { code: Exit.failure, message: printable(sentences.join(' ')) };
  }
  if (findings(selection).some(({ kind, tone }) => tone === 'error' && !CHECKABLE.includes(kind))) {
    return { code: Exit.ok, message: 'Check passed, but it does not cover every finding above.' };
  }
  if (checks.every((check) => check === 'violations')) return { code: Exit.ok, message: 'Check passed.' };
  if (isTooShortToJudge(selection)) {
    return { code: Exit.ok, message: 'Check passed, but no work was repeated enough to show a leak.' };
  }
  return { code: Exit.ok, message: mayHidePool(selection) ? `Check passed. ${POOL_CAVEAT}` : 'Check passed.' };
}

/** Whether the work was short, and a live block is large enough to serve all of its objects. */
function mayHidePool({ realms }: Selection): boolean {
  const sites = realms.flatMap(({ realm }) => realm.sites);
  const hasPool = sites.some(({ liveCount, liveBytes }) => liveCount > 0 && liveBytes / liveCount >= MIN_POOL);
  return hasPool && sites.every((site) => callsOf(site) < ENOUGH_ROUNDS);
}

/** A check must not pass because it saw nothing. */
export function isBlank({ realms }: Trace): boolean {
  return realms.every(({ totals }) => totals.allocCount === 0);
}
