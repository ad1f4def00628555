import type { RealmSelection } from '../../analysis/select-realm.ts';
import { type Titled, titleOf } from '../../analysis/titles.ts';
import { NO_STACK, type Realm } from '../../trace/trace.ts';
import { groupBy } from './objects.ts';

/** The workers with Wasm that one line has started and that still run, oldest first. */
export interface Workers extends Titled {
  key: string;
  realms: Realm[];
  /** How many have neither allocated nor freed since the next one started, which was made while they ran. */
  idleCount: number;
}

/** Only for a browser's trace: Node's does not say which workers have ended. */
export function runningWorkers(parts: RealmSelection[]): Workers[] {
  const realms = parts.map(({ realm }) => realm);
  if (!realms.some(({ kind }) => kind === 'page' || kind === 'frame')) return [];
  const running = realms
    .filter(({ createdStack, endedAt }) => createdStack !== undefined && endedAt === undefined)
    .sort((a, b) => a.startedAt - b.startedAt);
  const makerOf = (realm: Realm): Titled => titleOf(realm, realm.createdStack ?? NO_STACK);
  const keyOf = (realm: Realm): string => {
    const { location } = makerOf(realm);
    return JSON.stringify(['workers', location?.file, location?.line, location?.column]);
  };
  return Array.from(groupBy(running, keyOf), ([key, own]) => {
    const isIdle = ({ startedAt, timeline }: Realm, at: number): boolean => {
      const last = timeline.find(({ eventCount }) => eventCount === timeline.at(-1)?.eventCount);
      const next: Realm | undefined = own[at + 1];
      // A pool's workers are made together, though a busy machine starts one after the other.
      if (!next || next.startedAt + (next.createdAt ?? 0) < startedAt) return false;
      return startedAt + (last?.time ?? 0) < next.startedAt;
    };
    return { key, ...makerOf(own[0]), realms: own, idleCount: own.filter(isIdle).length };
  });
}
