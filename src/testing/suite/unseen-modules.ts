import { printable } from '../../analysis/format.ts';
import { isStub } from '../../analysis/stubs.ts';
import type { Module } from '../../trace/trace.ts';
import { type CoverageOptions, isAllowedUntraced } from '../coverage.ts';

/** A warning for each module that ran with no allocator found, so that a pass is not read as a clean heap. */
export function unseenModules(modules: Module[], options: CoverageOptions): string[] {
  const unseen = modules.filter(
    (module) =>
      !module.traced &&
      module.instanceCount > 0 &&
      !isStub(module) &&
      !isPreloaded(module) &&
      !isAllowedUntraced(module, options),
  );
  const warnings = unseen.map(({ name, reason = '' }) =>
    printable(`Wasm Memory did not check ${name}. ${reason} The option \`allowUntraced\` hides this warning.`),
  );
  return [...new Set(warnings)];
}

/** A loader's own module, such as the lexer that `--import tsx` brings. It is named after its package. */
function isPreloaded({ name }: Module): boolean {
  const { execArgv = [], env } = globalThis.process ?? {};
  const words = [...execArgv, ...(env?.NODE_OPTIONS?.split(' ') ?? [])].map((word) => word.replace(/^--[\w-]+=/, ''));
  return words.some((word) => `${word}/`.startsWith(`${name}/`) || word.includes(`/node_modules/${name}/`));
}
