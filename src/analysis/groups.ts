import type { ShownFrame } from '../symbols/stack-view.ts';
import type { Realm, Site } from '../trace/trace.ts';
import { addFigures, FigureSum } from './figures.ts';
import type { SelectedSite, Selection } from './select.ts';
import { stackCache } from './stack-cache.ts';
import { type Titled, titleOf } from './titles.ts';

/** `title` joins the stacks that lead to one line of the user's code. It and `stack` keep labels apart. */
export type Grouping = 'stack' | 'title' | 'label';

const NO_LABEL_TITLE = '(no label)';

export class Group extends FigureSum implements Titled {
  /** Stays the same while a live trace grows. */
  key: string;
  title: string;
  location?: ShownFrame;
  label?: string;
  /** The first holds the most live bytes. */
  sites: SelectedSite[];

  constructor({ key, title, location, label }: Omit<Heading, 'index'>, sites: SelectedSite[]) {
    super();
    this.key = key;
    this.title = title;
    this.location = location;
    this.label = label;
    this.sites = sites;
    for (const row of sites) addFigures(this, row);
  }
}

/** What the sites of one group in one realm have in common. */
interface Heading extends Titled {
  index: number;
  key: string;
  label?: string;
}

/** Says which sites belong together. A site's stack and label never change, so each is asked about once. */
export type SiteKeys = (realm: Realm) => (row: Pick<SelectedSite, 'id' | 'site'>) => Heading;

export function siteKeys(by: Grouping, keyOf: (site: Site, realm: Realm) => unknown[]): SiteKeys {
  return stackCache((_, realm) => {
    const byKey = new Map<string, Heading>();
    const bySite: (Heading | undefined)[] = [];
    const headingOf = (site: Site): Heading => {
      const { label } = site;
      const key = JSON.stringify(keyOf(site, realm));
      const { title, location }: Titled =
        by === 'label' ? { title: label ?? NO_LABEL_TITLE } : titleOf(realm, site.stack);
      const heading = byKey.get(key) ?? { index: byKey.size, key, title, location, label };
      byKey.set(key, heading);
      return heading;
    };
    return ({ id, site }) => {
      while (bySite.length <= id) bySite.push(undefined);
      bySite[id] ??= headingOf(site);
      return bySite[id];
    };
  });
}

export const SITE_KEYS: Record<Grouping, SiteKeys> = {
  stack: siteKeys('stack', (site, realm) => [realm.id, site.stack, site.label]),
  title: siteKeys('title', (site, realm) => {
    const { title, location } = titleOf(realm, site.stack);
    return [title, location?.file, location?.line, location?.column, site.label];
  }),
  label: siteKeys('label', (site) => [site.label]),
};

/** In the order of first allocation. */
export function groupSites(selection: Pick<Selection, 'realms'>, by: Grouping | SiteKeys): Group[] {
  return groupSitesAs(Group, selection, by);
}

function groupSitesAs<Kind extends Group>(
  Kind: new (...args: ConstructorParameters<typeof Group>) => Kind,
  { realms }: Pick<Selection, 'realms'>,
  by: Grouping | SiteKeys,
): Kind[] {
  const groups: Kind[] = [];
  // Looking a key up is the slow part, and only another realm can have the same one.
  const byKey = realms.length > 1 ? new Map<string, Kind>() : undefined;
  for (const { realm, sites } of realms) {
    const headingOf = (typeof by === 'string' ? SITE_KEYS[by] : by)(realm);
    const byIndex = new Array<Kind | undefined>(realm.sites.length);
    for (const row of sites) {
      const heading = headingOf(row);
      const known = byIndex[heading.index] ?? byKey?.get(heading.key);
      const group = known ?? new Kind(heading, [row]);
      byIndex[heading.index] = group;
      if (known) addSite(known, row);
      else {
        groups.push(group);
        byKey?.set(group.key, group);
      }
    }
  }
  return groups;
}

function addSite(group: Group, row: SelectedSite): void {
  addFigures(group, row);
  const [first] = group.sites;
  const leads = (row.liveBytes - first.liveBytes || row.totalBytes - first.totalBytes) > 0;
  group.sites.push(leads ? first : row);
  if (leads) group.sites[0] = row;
}
