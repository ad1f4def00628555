import { printable } from '../../analysis/format.ts';
import { type Ignore, matches, type Patterns, siteFilter } from '../patterns.ts';

export interface SuiteOptions {
  /** Print what is found, and fail no test. The environment variable `WASM_MEMORY_REPORT_ONLY=1` does the same. */
  reportOnly?: boolean;
  /** Known leaks. A pattern is also compared with the objects' type. Violations always count. */
  ignore?: Ignore;
  /** Tests that are not checked at all, by part of their full name. */
  ignoreTests?: Patterns;
  /** Accept objects that are left to a finalizer. */
  allowFinalizers?: boolean;
  /** Modules that may run untraced with no warning, by name or URL. `true` allows all. */
  allowUntraced?: boolean | Patterns;
  /** Also find use after free and overflows, in the modules that load from now on. */
  checkAccess?: boolean;
  /** `auto` is far faster where tests allocate millions of times, and may then have to estimate a finding's line. */
  stacks?: 'exact' | 'auto';
}

const SWITCHES = ['reportOnly', 'allowFinalizers', 'checkAccess'] as const;
const NAMES: string[] = [...SWITCHES, 'ignore', 'ignoreTests', 'allowUntraced', 'stacks'];

/** Throws now, where the mistake was made, and not at the end of some test. */
export function requireOptions(options: SuiteOptions): void {
  if (typeof options !== 'object' || options === null) throw new TypeError("Wasm Memory's options must be an object.");
  const unknown = Object.keys(options).find((name) => !NAMES.includes(name));
  if (unknown) throw new TypeError(`Wasm Memory has no option \`${printable(unknown)}\`. It has ${NAMES.join(', ')}.`);
  const notBoolean = SWITCHES.find((name) => typeof (options[name] ?? false) !== 'boolean');
  if (notBoolean) throw new TypeError(`\`${notBoolean}\` must be true or false.`);
  if (!['exact', 'auto'].includes(options.stacks ?? 'exact'))
    throw new TypeError('`stacks` must be "exact" or "auto".');
  siteFilter(options.ignore);
  // Empty text is part of every name, and would switch all checks off.
  const isPattern = (pattern: string | RegExp): unknown => (typeof pattern === 'string' ? pattern : pattern?.source);
  if (![options.ignoreTests ?? []].flat().every(isPattern)) {
    throw new TypeError('`ignoreTests` must be some text, a RegExp or an array of them.');
  }
}

export function isReportOnly({ reportOnly }: SuiteOptions): boolean {
  return reportOnly || ['1', 'true'].includes(globalThis.process?.env?.WASM_MEMORY_REPORT_ONLY ?? '');
}

export function isIgnoredTest(name: string, { ignoreTests = [] }: SuiteOptions): boolean {
  return [ignoreTests].flat().some((pattern) => matches(pattern, name));
}
