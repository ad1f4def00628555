import { printable } from '../analysis/format.ts';
import { isThenable } from './outcome.ts';

const COMMON_OPTIONS = ['ignore', 'contentChecks', 'allowEmpty', 'allowUntraced'];

export function requireFunction(caller: string, value: unknown): void {
  if (typeof value === 'function') return;
  const hint = isThenable(value) ? ' Pass the function itself, not the promise that it returned.' : '';
  throw new TypeError(`${caller} needs a function, and got ${value === null ? 'null' : typeof value}.${hint}`);
}

export function requireCount(caller: string, name: string, value: number, least: number): void {
  if (Number.isInteger(value) && value >= least) return;
  throw new RangeError(`${caller}: \`${name}\` must be a whole number of at least ${least}.`);
}

export function warnOfUnknownOptions(caller: string, options: object, own: string[]): void {
  const known = [...own, ...COMMON_OPTIONS];
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    console.warn(`Wasm Memory: ${caller} has no option \`${printable(name)}\`. It has ${known.join(', ')}.`);
  }
}
