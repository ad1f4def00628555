// What a failed assertion's blocks are to the user. The verdict does not depend on it.

import { printable } from '../analysis/format.ts';
import { framesOf } from '../analysis/titles.ts';
import { findReferences } from '../node/scan-process.ts';
import { findObjects, openHeaps } from '../scan/find-objects.ts';
import type { SiteId } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import type { Share } from './block-follower.ts';
import { countedObjects, lineOf, type Objects, typeOf } from './objects.ts';
import { listed } from './report.ts';
import { ownRealm } from './stacks.ts';

/** One paragraph, or none where no type is known. `rate` follows each count. */
export function describeObjects(shares: Share[], rate = ''): string[] {
  if (shares.length === 0) return [];
  const sites = new Set(shares.map(({ site }) => site));
  const realm = ownRealm();
  let kinds = kindsBySite(sites, false);
  // Where the module keeps a list of its objects, only a library's wrappers show which blocks they are.
  const viaLibrary = ({ stack }: Share): boolean =>
    framesOf(realm, stack).some(({ kind, frame }) => kind === 'library' && !realm.frames[frame].wasm);
  if (kinds.size === 0 && shares.some(viaLibrary)) kinds = kindsBySite(sites, true);
  const byLine = new Map<string, Objects & { line: string }>();
  for (const share of shares) {
    const kind = kinds.get(share.site);
    const type = kind && typeOf({ ...share, ...kind }, realm);
    if (!type || share.count <= 0) continue;
    const line = lineOf(realm, share.stack);
    const objects = byLine.get(`${type} ${line}`) ?? { ...share, ...kind, type, line, count: 0 };
    objects.count += share.count;
    byLine.set(`${type} ${line}`, objects);
  }
  const lines = listed([...byLine.values()], 'line', (objects) => {
    const remedy = objects.release ? ` Call .${printable(objects.release)}().` : '';
    return `${countedObjects([objects])}${rate}, made by ${objects.line}.${remedy}`;
  });
  return lines.length > 0 ? [lines.join('\n')] : [];
}

/** The sites whose blocks are objects, and not parts of one. A stale pointer may hide a few, so the majority decides. */
function kindsBySite(sites: Set<SiteId>, takeSnapshot: boolean): Map<SiteId, Pick<Objects, 'type' | 'release'>> {
  const tracer = sharedTracer();
  const kinds = new Map<SiteId, Pick<Objects, 'type' | 'release'>>();
  const leads = new Map<SiteId, number>();
  const heaps = openHeaps(tracer);
  const references = takeSnapshot ? findReferences(tracer, heaps) : undefined;
  for (const { blocks, states, describe } of findObjects(tracer, heaps, { references })) {
    const siteOfRow = tracer.ledger.blocks.site;
    blocks.row.forEach((row, block) => {
      const site = siteOfRow[row];
      if (!sites.has(site)) return;
      leads.set(site, (leads.get(site) ?? 0) + (states.has(block) ? 1 : -1));
      if (!states.has(block) || kinds.has(site)) return;
      const { type, release } = describe(block);
      kinds.set(site, { type, release });
    });
  }
  return new Map([...kinds].filter(([site]) => (leads.get(site) ?? 0) > 0));
}
