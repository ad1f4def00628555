import { stackViewOf } from '../symbols/stack-view.ts';
import type { Realm, Trace } from '../trace/trace.ts';
import { groupSites, SITE_KEYS } from './groups.ts';
import { cachedGrowthReader } from './line-growth.ts';
import { indexFrameTexts } from './match-origin.ts';
import { siteRetention } from './retention.ts';
import { selectRealm } from './select-realm.ts';
import { holdsOrLeftBlocks } from './suspect.ts';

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
    yield* measureLines(trace, realm);
  }
}

function* measureLines(trace: Trace, realm: Realm): Generator<void> {
  const lines = groupSites({ realms: [selectRealm(realm, 0, {})] }, 'title');
  for (let first = 0; first < lines.length; first += SITES_PER_STEP) {
    yield;
    const reader = cachedGrowthReader(trace, realm);
    for (const { sites } of lines.slice(first, first + SITES_PER_STEP)) {
      const holders = sites.filter(holdsOrLeftBlocks);
      if (holders.length > 0) reader.growthOf(holders);
    }
  }
  yield;
}
