import { siteRetention } from '../leaks/evidence/retention.ts';
import { judgementOf } from '../leaks/suspects.ts';
import { stackViewOf } from '../symbols/stack-view.ts';
import type { Trace } from '../trace/trace.ts';
import { SITE_KEYS } from './groups.ts';
import { indexFrameTexts } from './match-origin.ts';

const SITES_PER_STEP = 5000;

/**
 * Fills the caches that the views draw on, in steps between which the caller can yield to the user. It takes next to no
 * time unless much is new, as when a large realm has just arrived.
 */
export function* warmUp(trace: Trace): Generator<void> {
  for (const realm of trace.realms) {
    stackViewOf(realm);
    yield;
    for (let first = 0; first < realm.sites.length; first += SITES_PER_STEP) {
      const headingOf = SITE_KEYS.title(realm);
      const end = Math.min(first + SITES_PER_STEP, realm.sites.length);
      for (let id = first; id < end; id++) headingOf({ id, site: realm.sites[id] });
      yield;
    }
    indexFrameTexts(realm);
    yield;
    siteRetention(realm);
    yield;
  }
  judgementOf(trace);
  yield;
}
