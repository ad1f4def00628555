import type { Group } from '../analysis/groups.ts';
import { groupBy, sum } from './evidence/objects.ts';

/** The static variable that leads to most of a line's blocks, where debug data names one. */
export function staticHolderOf({ sites }: Group): string | undefined {
  const holders = sites.flatMap(({ realm, id }) => realm.scan?.statics?.filter(({ site }) => site === id) ?? []);
  const liveCount = sum(sites.map(({ site }) => site.liveCount));
  const byName = Array.from(groupBy(holders, ({ name }) => name));
  return byName.find(([, own]) => 2 * sum(own.map(({ count }) => count)) > liveCount)?.[0] || undefined;
}
