import type { SiteStack } from './stacks.ts';

type OneOrMany<Item> = Item | readonly Item[];
export type Pattern = string | RegExp;
export type Patterns = OneOrMany<Pattern>;

/** Sites to leave out. A pattern is looked for in labels and function names, and in files if it holds `/` or `.`. */
export type Ignore = OneOrMany<Pattern | ((site: SiteStack) => unknown)>;

export function matches(pattern: Pattern, text: string | undefined): boolean {
  if (text === undefined) return false;
  // Unlike `test`, `search` is not thrown off by a global pattern's last match.
  return typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;
}

export function siteFilter(ignore: Ignore = []): (site: SiteStack) => boolean {
  const tests = [ignore].flat().map((rule): ((site: SiteStack) => unknown) => {
    if (typeof rule === 'function') return rule;
    // Not `instanceof`: under Jest, patterns may come from another realm.
    const source = typeof rule === 'string' ? rule : (rule as RegExp | null)?.source;
    if (!source) throw new TypeError('`ignore` must be some text, a RegExp, a function or an array of them.');
    // Otherwise "cache" would silence all that cache.test.js does.
    const namesFile = (typeof rule === 'string' ? /[/\\.]/ : /\/|\\\./).test(source);
    return ({ label, frames }) =>
      matches(rule, label) ||
      frames.some((frame) => matches(rule, frame.function) || (namesFile && matches(rule, frame.file)));
  });
  return (site) => tests.some((test) => test(site));
}
