import type { SiteStack } from './stacks.ts';

type OneOrMany<Item> = Item | readonly Item[];
export type Pattern = string | RegExp;
export type Patterns = OneOrMany<Pattern>;

/** Only the set-up entries know the type of the objects. */
export type Ignorable = SiteStack & { type?: string };

/** Sites to leave out. A pattern is looked for in labels and function names, and in files if it holds `/` or `.`. */
export type Ignore = OneOrMany<Pattern | ((site: Ignorable) => unknown)>;

export function matches(pattern: Pattern, text: string | undefined): boolean {
  if (text === undefined) return false;
  // Unlike `test`, `search` is not thrown off by a global pattern's last match.
  return typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;
}

export function siteFilter(ignore: Ignore = []): (site: Ignorable) => boolean {
  const tests = [ignore].flat().map((rule): ((site: Ignorable) => unknown) => {
    if (typeof rule === 'function') return rule;
    // Not `instanceof`: under Jest, patterns may come from another realm.
    const source = typeof rule === 'string' ? rule : (rule as RegExp | null)?.source;
    if (!source) throw new TypeError('`ignore` must be some text, a RegExp, a function or an array of them.');
    // Otherwise "cache" would silence all that cache.test.js does.
    const namesFile = (typeof rule === 'string' ? /[/\\.]/ : /\/|\\\./).test(source);
    return ({ label, frames, type }) =>
      (typeof rule === 'string' ? rule === type : matches(rule, type)) ||
      matches(rule, label) ||
      frames.some((frame) => matches(rule, frame.function) || (namesFile && matches(rule, frame.file)));
  });
  return (site) => tests.some((test) => test(site));
}
