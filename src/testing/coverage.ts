// What an assertion could not see. It must fail then, since silence would read as a clean heap.

import { printable } from '../analysis/format.ts';
import type { Module } from '../trace/trace.ts';
import { matches, type Patterns } from './patterns.ts';

export interface UntracedModule extends Pick<Module, 'name' | 'url'> {
  /** What follows its name in a sentence about it. */
  why: string;
  /** Its memory changed, or appeared, during the work. */
  ran: boolean;
}

export interface Coverage {
  /** Muted events included. */
  sawEvents: boolean;
  hasTracedModule: boolean;
  untraced: UntracedModule[];
}

export interface CoverageOptions {
  /** The work may allocate and free nothing. */
  allowEmpty?: boolean;
  /** Modules that may run although they are not traced, by name or URL. `true` allows all. */
  allowUntraced?: boolean | Patterns;
}

const LOAD_ORDER =
  'A module that loaded before the tracer is not traced. Start Node with `--import wasm-memory/register`, ' +
  "or import 'wasm-memory/testing' before anything that loads Wasm.";

/** Throws unless the work was seen. Not a failed match, which `.not` would turn into a pass. */
export function requireCoverage(coverage: Coverage, options: CoverageOptions): void {
  const { sawEvents, hasTracedModule, untraced } = coverage;
  const unseen = untraced.filter((module) => module.ran && !isAllowedUntraced(module, options));
  if (unseen.length > 0) {
    const remedy = 'To leave a module out, use mute() or the option `allowUntraced`.';
    throw cannotCheck('it ran in a module that is not traced.', unseen, [remedy]);
  }
  if (sawEvents) return;
  if (!hasTracedModule) throw cannotCheck('no Wasm module is traced.', untraced, [LOAD_ORDER]);
  if (options.allowEmpty) return;
  const remedy = 'If the work is meant to allocate nothing, pass { allowEmpty: true }.';
  throw cannotCheck('no traced module allocated or freed anything.', untraced, [LOAD_ORDER, remedy]);
}

export function isAllowedUntraced({ name, url }: Pick<Module, 'name' | 'url'>, options: CoverageOptions): boolean {
  const { allowUntraced = false } = options;
  if (typeof allowUntraced === 'boolean') return allowUntraced;
  return [allowUntraced].flat().some((pattern) => matches(pattern, name) || matches(pattern, url));
}

function cannotCheck(cause: string, modules: UntracedModule[], remedies: string[]): Error {
  const lines = new Set(modules.map(({ name, why }) => printable(`  ${name} ${why}`)));
  return new Error([`Wasm Memory cannot check this work: ${cause}`, ...lines, ...remedies].join('\n'));
}
