// What a test is told, in the same words under every runner.

import { formatBytes, printable } from '../../analysis/format.ts';
import type { StackTables } from '../../symbols/survey.ts';
import type { Violation } from '../../trace/trace.ts';
import type { DroppedKind } from '../objects.ts';
import { countedObjects, lineOf, type Objects, typeOf } from '../objects.ts';
import { siteFilter } from '../patterns.ts';
import { describeViolations, labelText, listed, report, violationSummary } from '../report.ts';
import { briefStack, siteStack } from '../stacks.ts';
import type { SuiteOptions } from './options.ts';

export interface DroppedObjects extends Objects {
  kind: DroppedKind;
  bytes: number;
  /** The judge's, where these are all the objects of its suspect. */
  sentence?: string;
}

/** What was found in one realm, whose frames have been resolved. */
export interface Found {
  realm: StackTables;
  dropped: DroppedObjects[];
  violations: Violation[];
}

/** The report. Undefined if there is nothing, or nothing that the options do not accept. */
export function verdictOn(found: Found[], options: SuiteOptions, closing: string[] = []): string | undefined {
  const leaks = found.flatMap((each) => leaksOf(each, options));
  leaks.sort((a, b) => Number(b.kind === 'lost') - Number(a.kind === 'lost') || b.bytes - a.bytes);
  const summary = violationSummary(found.flatMap(({ violations }) => violations));
  if (summary.length + leaks.length === 0) return undefined;
  return report(leaks.length > 0 ? [...summary, `a leak of ${countedObjects(leaks)}`] : summary, [
    ...found.flatMap(({ realm, violations }) => describeViolations(violations, realm)),
    ...listed(leaks, 'line', describeLeak),
    ...closing,
  ]);
}

interface Leak extends DroppedObjects {
  realm: StackTables;
  /** The line that made the objects. */
  line: string;
}

/** One for each line, kind and type. */
function leaksOf({ realm, dropped }: Found, { ignore, allowFinalizers }: SuiteOptions): Leak[] {
  const isIgnored = siteFilter(ignore);
  const leaks = new Map<string, Leak>();
  for (const objects of dropped) {
    const { kind, stack, label, count, bytes } = objects;
    const type = typeOf(objects, realm);
    if ((allowFinalizers && kind === 'finalizer') || isIgnored({ ...siteStack(objects, realm), type })) continue;
    const line = lineOf(realm, stack);
    const key = JSON.stringify([line, kind, type, label, objects.sentence]);
    const leak = leaks.get(key) ?? { ...objects, realm, line, type, count: 0, bytes: 0 };
    leak.count += count;
    leak.bytes += bytes;
    leaks.set(key, leak);
  }
  return [...leaks.values()];
}

function describeLeak(leak: Leak): string {
  const { kind, line, count, bytes, release, label, stack, realm } = leak;
  const what = `${countedObjects([leak])}, ${formatBytes(bytes)}${labelText(label)}`;
  const them = count === 1 ? 'it' : 'them';
  const remedy = release ? `; call .${printable(release)}()` : '';
  const sentence = {
    lost: `Leak: ${line} lost ${what}. Nothing refers to ${them}${remedy}.`,
    listed: `Likely leak: ${line} dropped at least ${what}. Only the library's own table has ${them}${remedy}.`,
    leftover: `Each round leaves some of ${what} from ${line}.`,
    finalizer: `Left to finalizers: ${line} dropped ${what}. Only the garbage collector frees ${them}${remedy}.`,
  }[kind];
  return `${leak.sentence ? printable(leak.sentence) : sentence}\n${briefStack(stack, realm)}`;
}
