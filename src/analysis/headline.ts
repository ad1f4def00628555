import { verdict } from '../leaks/describe.ts';
import { findSuspects, type Suspect } from '../leaks/suspects.ts';
import type { Realm, StackId, Violation } from '../trace/trace.ts';
import { ACCESS_TITLES, describeAccess } from './access-text.ts';
import { type CallOut, callOuts } from './call-outs.ts';
import { type ErrorRow, selectErrors } from './errors/select-errors.ts';
import { about, formatCount, plural } from './format.ts';
import { describePeak } from './peak.ts';
import type { Selection } from './select.ts';
import { placeOf } from './titles.ts';
import { selectTraps } from './traps.ts';
import { blamedStack, mergeAccesses, selectViolations, type ViolationRow } from './violations.ts';

/** One thing that the user should know, in a sentence or two that name a line of theirs. */
export interface Finding extends Partial<Pick<ErrorRow, 'error' | 'related'>> {
  /** `verdict` is the answer about leaks. */
  kind: 'error' | 'trap' | 'violations' | 'verdict' | 'peak' | CallOut['kind'];
  tone: 'error' | 'warning' | 'info';
  message: string;
  /** The place that the message names, where there is one. */
  realm?: Realm;
  stack?: StackId;
  /** The one that the message is about. */
  violation?: Violation;
}

/** Instances that hold less than this are worth a warning, but not the headline. */
const HEAVY_INSTANCES = 10e6;

const known = new WeakMap<Selection, Finding[]>();

/** What `report`, `run` and the panel lead with, the worst news first. It is never empty. */
export function findings(selection: Selection): Finding[] {
  const found = known.get(selection) ?? rank(selection);
  known.set(selection, found);
  return found;
}

export function headline(selection: Selection): string {
  return findings(selection)[0].message;
}

function rank(selection: Selection): Finding[] {
  const traps = selectTraps(selection);
  const trapFindings = (isSerious: boolean): Finding[] =>
    traps
      .filter((row) => row.isSerious === isSerious)
      .map(({ message, realm, stack }) => ({ kind: 'trap', tone: 'error', message, realm, stack }));
  const [suspect] = findSuspects(selection);
  const allCalls = callOuts(selection);
  const calls = allCalls.filter(({ explainsTrap }) => !explainsTrap);
  const urgent = calls.filter(
    ({ kind, bytes = 0 }) =>
      kind.startsWith('stack-') || kind === 'no-reuse' || (kind === 'instances' && bytes >= HEAVY_INSTANCES),
  );
  const outweighing = urgent.filter(
    ({ bytes = 0 }) => !suspect || bytes > suspect.liveBytes + (suspect.pinned?.bytes ?? 0),
  );
  const bad: Finding[] = [
    ...selectErrors(selection).map((row): Finding => ({ kind: 'error', tone: 'error', ...row })),
    ...allCalls.filter(({ explainsTrap }) => explainsTrap).map(inTone('error')),
    ...trapFindings(true),
    ...violationFindings(mergeAccesses(selectViolations(selection))),
    ...outweighing.map(inTone('error')),
    ...(suspect ? [leakFinding(selection, suspect)] : []),
    ...urgent.filter((call) => !outweighing.includes(call)).map(inTone('error')),
    ...trapFindings(false),
  ];
  // "No suspect" must not stand beside bad news.
  const warnings = calls.filter((call) => !urgent.includes(call)).map(inTone('warning'));
  const peak = describePeak(selection);
  if (bad.length > 0) return [...bad, ...warnings, ...(peak ? [{ kind: 'peak', tone: 'info', ...peak } as const] : [])];
  const message = peak ? `${verdict(selection)} ${peak.message}` : verdict(selection);
  return [{ kind: 'verdict', tone: 'info', ...peak, message }, ...warnings];
}

function inTone(tone: Finding['tone']): (call: CallOut) => Finding {
  return ({ kind, message, realm, stack }) => ({ kind, tone, message, realm, stack });
}

function leakFinding(selection: Selection, { sites: [{ realm, site }], workers, sinceEdit }: Suspect): Finding {
  const stack = workers ? realm.createdStack : site.stack;
  return { kind: 'verdict', tone: sinceEdit?.isClear ? 'info' : 'error', message: verdict(selection), realm, stack };
}

/** Names the line with the most violations of one kind, and counts the others. */
function violationFindings(rows: ViolationRow[]): Finding[] {
  const lines = new Map<string, { row: ViolationRow; count: number; estimated?: boolean }>();
  for (const row of rows) {
    const key = JSON.stringify([row.violation.kind, row.title, row.location?.file, row.location?.line]);
    const line = lines.get(key) ?? { row, count: 0 };
    line.count += row.violation.count;
    line.estimated ||= row.estimated;
    lines.set(key, line);
  }
  const [worst, ...others] = [...lines.values()].sort((a, b) => b.count - a.count);
  if (!worst) return [];
  const { realm, violation } = worst.row;
  const what = `${about(worst.estimated)}${formatCount(worst.count)} × ${violation.kind}`;
  const place = placeOf(realm, violation.stack);
  const otherCount = others.reduce((sum, { count }) => sum + count, 0);
  const rest = otherCount > 0 ? `, and ${plural(otherCount, 'other violation')}` : '';
  const message =
    violation.kind in ACCESS_TITLES
      ? accessMessage(worst.row, worst.count + otherCount)
      : `Memory error: ${what}${place ? ` in ${place}` : ''}${rest}.`;
  return [{ kind: 'violations', tone: 'error', message, realm, stack: blamedStack(violation), violation }];
}

function accessMessage({ realm, violation }: ViolationRow, total: number): string {
  const done = (what: string, stack: StackId): string[] => {
    const place = placeOf(realm, stack);
    return place ? [`${what} in ${place}.`] : [];
  };
  return [
    `${ACCESS_TITLES[violation.kind]}: ${describeAccess(violation, placeOf(realm, violation.stack) ?? 'Wasm code')}`,
    ...done('Freed', violation.freeStack),
    ...done('Allocated', violation.allocStack),
    ...(total > 1 ? [`${formatCount(total)} violations in all.`] : []),
  ].join(' ');
}
