import { fileName } from '../symbols/format-frame.ts';
import type { Realm, Trace } from '../trace/trace.ts';

/** The name of its file. Workers of one script, and the loads of one page, are numbered in the order of their start. */
export function realmName(realm: Realm, { realms }: Pick<Trace, 'realms'>): string {
  const name = fileName(realm.name);
  const alike = realms.filter((other) => other.kind === realm.kind && fileName(other.name) === name);
  return alike.length > 1 ? `${name} #${alike.indexOf(realm) + 1}` : name;
}

/** As in `worker: codec.js #2 (ended)`. */
export function realmTitle(realm: Realm, trace: Pick<Trace, 'realms'>): string {
  return `${realm.kind}: ${realmName(realm, trace)}${realm.endedAt === undefined ? '' : ' (ended)'}`;
}
