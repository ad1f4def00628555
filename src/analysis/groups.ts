import type { Realm, Site } from '../trace/trace.ts';
import { addFigures, type Figures, withFigures } from './figures.ts';
import type { SelectedSite, Selection } from './select.ts';
import { stackCache } from './stack-cache.ts';
import { type Titled, titleOf } from './titles.ts';

/** `title` joins the stacks that lead to one line of the user's code. It and `stack` keep labels apart. */
export type Grouping = 'stack' | 'title' | 'label';

export const NO_LABEL_TITLE = '(no label)';

export interface Group extends Figures, Titled {
  /** Stays the same while a live trace grows. */
  key: string;
  label?: string;
  /** The first holds the most live bytes. */
  sites: SelectedSite[];
}

/** Says which sites belong together. A site's stack and label never change, so its key is made once. */
export type SiteKeys = (realm: Realm) => (row: SelectedSite) => string;

export function siteKeys(keyOf: (site: Site, realm: Realm) => unknown[]): SiteKeys {
  return stackCache((_, realm) => {
    const keys = new Map<number, string>();
    return ({ id, site }) => {
      let key = keys.get(id);
      if (key === undefined) {
        key = JSON.stringify(keyOf(site, realm));
        keys.set(id, key);
      }
      return key;
    };
  });
}

const KEYS: Record<Grouping, SiteKeys> = {
  stack: siteKeys((site, realm) => [realm.id, site.stack, site.label]),
  title: siteKeys((site, realm) => {
    const { title, location } = titleOf(realm, site.stack);
    return [title, location?.file, location?.line, location?.column, site.label];
  }),
  label: siteKeys((site) => [site.label]),
};

/** In the order of first allocation. `keys` replaces the grouping's own idea of which sites belong together. */
export function groupSites(selection: Pick<Selection, 'realms'>, by: Grouping, keys: SiteKeys = KEYS[by]): Group[] {
  const groups = new Map<string, Group>();
  for (const { realm, sites } of selection.realms) {
    const keyOf = keys(realm);
    for (const row of sites) {
      const key = keyOf(row);
      const group = groups.get(key);
      if (group) addSite(group, row);
      else
        groups.set(key, withFigures({ key, title: '', location: undefined, label: row.site.label, sites: [row] }, row));
    }
  }
  for (const group of groups.values()) {
    const [{ realm, site }] = group.sites;
    const titled = by === 'label' ? { title: group.label ?? NO_LABEL_TITLE } : titleOf(realm, site.stack);
    group.title = titled.title;
    group.location = (titled as Titled).location;
  }
  return [...groups.values()];
}

function addSite(group: Group, row: SelectedSite): void {
  addFigures(group, row);
  const [first] = group.sites;
  const leads = (row.liveBytes - first.liveBytes || row.totalBytes - first.totalBytes) > 0;
  group.sites.push(leads ? first : row);
  if (leads) group.sites[0] = row;
}
