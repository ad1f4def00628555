import { type SiteKey, siteOf } from '../../src/background/site.ts';
import type { Child } from '../../src/trace/messages.ts';
import type { UntracedWorker } from '../source.ts';

const MAX_LISTED = 50;

/** The workers and frames that were started but do not report. */
export function listUntraced(
  children: Child[],
  reported: ReadonlyMap<string, number>,
  tracedSites: (SiteKey | undefined)[],
): UntracedWorker[] {
  const started = new Map<string, Child>();
  for (const { kind, name, count } of children) {
    // The name of a frame comes from the page and ends up on a button, so it must be a site and nothing else.
    const shown = kind === 'frame' ? siteOf(name) : name;
    if (!shown) continue;
    const key = `${kind} ${shown}`;
    started.set(key, { kind, name: shown, count: count + (started.get(key)?.count ?? 0) });
  }
  return [...started.values()]
    .filter(({ kind, name, count }) =>
      kind === 'frame' ? !tracedSites.includes(name) : (reported.get(name) ?? 0) < (kind === 'worker' ? count : 1),
    )
    .slice(0, MAX_LISTED)
    .map(({ kind, name }) => ({ kind, name }));
}
