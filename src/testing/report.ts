// The text of a failed assertion. Figures are exact, with no units or separators, so that they can go into a test.

import { printable } from '../analysis/format.ts';
import { describeViolation } from '../analysis/violations.ts';
import type { StackTables } from '../symbols/survey.ts';
import { NO_STACK, type Violation } from '../trace/trace.ts';
import { BUN_NOTE, IS_BUN } from '../tracer/stacks/bun-stack.ts';
import type { Share } from './block-follower.ts';
import { briefStack } from './stacks.ts';

const MAX_LISTED = 10;

export function counted(count: number, noun: string): string {
  const rounded = Number(count.toFixed(2));
  return `${rounded} ${noun}${rounded === 1 ? '' : 's'}`;
}

export function amount({ bytes, count }: Pick<Share, 'bytes' | 'count'>): string {
  return `${counted(bytes, 'byte')} in ${counted(count, 'block')}`;
}

export function totalOf(shares: Share[]): Pick<Share, 'bytes' | 'count'> {
  const sumOf = (figure: 'bytes' | 'count'): number => shares.reduce((sum, share) => sum + share[figure], 0);
  return { bytes: sumOf('bytes'), count: sumOf('count') };
}

/** One paragraph a site. Sites that differ only in frames that a report leaves out are shown as one. */
export function describeShares(shares: Share[], heading: (amount: string) => string): string[] {
  const merged = new Map<string, Share[]>();
  for (const share of shares) {
    const origin = `${labelText(share.label)}:\n${briefStack(share.stack)}`;
    const group = merged.get(origin);
    if (group) group.push(share);
    else merged.set(origin, [share]);
  }
  const totals = [...merged].map(([origin, group]) => ({ origin, ...totalOf(group) }));
  totals.sort((a, b) => b.bytes - a.bytes);
  return listed(totals, 'site', (total) => heading(amount(total)) + total.origin);
}

export function describeViolations(violations: Violation[], realm?: StackTables): string[] {
  return listed(violations, 'violation', (violation) => {
    const { kind, count, label, stack, allocStack, freeStack } = violation;
    return [
      `${kind}${count > 1 ? `, ${count} times` : ''}${labelText(label)}: ${describeViolation(violation)}`,
      ...(violation.access === 'unseen-write' ? [] : [briefStack(stack, realm)]),
      ...(allocStack === NO_STACK ? [] : ['  Allocated:', briefStack(allocStack, realm)]),
      ...(freeStack === NO_STACK
        ? []
        : [kind === 'double-free' ? '  First freed:' : '  Freed:', briefStack(freeStack, realm)]),
    ].join('\n');
  });
}

export function violationSummary(violations: Violation[]): string[] {
  const total = violations.reduce((sum, { count }) => sum + count, 0);
  return total > 0 ? [counted(total, 'violation')] : [];
}

/** A headline that lists what was found, then the paragraphs. */
export function report(found: string[], paragraphs: string[]): string {
  const headline = `Wasm Memory found ${new Intl.ListFormat('en').format(found)}.`;
  return `${[headline, ...paragraphs, ...(IS_BUN ? [BUN_NOTE] : [])].join('\n\n')}\n`;
}

export function listed<Item>(items: Item[], noun: string, describe: (item: Item) => string): string[] {
  const rest = items.length - MAX_LISTED;
  return [...items.slice(0, MAX_LISTED).map(describe), ...(rest > 0 ? [`And ${counted(rest, `more ${noun}`)}.`] : [])];
}

export function labelText(label: string | undefined): string {
  return label === undefined ? '' : `, labelled "${printable(label)}"`;
}
