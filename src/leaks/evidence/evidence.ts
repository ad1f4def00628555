import type { Group } from '../../analysis/groups.ts';
import { type RealmSelection, SelectedSite, selectRealm } from '../../analysis/select-realm.ts';
import { traceStart } from '../../analysis/time.ts';
import { type HeapId, NO_STACK, type Realm, type Site, type SiteId, type Trace } from '../../trace/trace.ts';
import { History } from './history.ts';
import { holdsOrLeftBlocks } from './lines.ts';
import { groupBy, type Objects, objectsOf } from './objects.ts';
import { appCallsOf } from './pins.ts';
import { realmRetention, siteRetention } from './retention.ts';
import { factsOf } from './stack-facts.ts';
import { type Inputs, inputsOf, roundsOf, type Steps } from './steps.ts';
import { type Survivors, survivorsBySite } from './survivors.ts';

/** The facts of a whole trace. The costly ones are worked out when a rule first asks. */
export class Evidence {
  readonly realms: RealmSelection[];
  readonly objects: Objects[];
  readonly rounds: Steps;
  readonly inputs: Inputs;
  readonly #retention = once(siteRetention);
  readonly #survivors = once((steps: Steps) =>
    once((realm: Realm) => survivorsBySite(realm, steps.bounds.get(realm) ?? [])),
  );
  readonly appCalls = once(appCallsOf);
  readonly #wholeHeaps = new Set<SelectedSite>();

  constructor(trace: Trace) {
    const start = traceStart(trace);
    this.realms = trace.realms.map((realm) => selectRealm(realm, realm.startedAt - start, {}));
    this.objects = this.realms.flatMap(objectsOf);
    this.rounds = roundsOf(this.realms);
    this.inputs = inputsOf(this.realms);
  }

  /** One for each realm. A site that holds nothing now is left out: it would only add the noise of work in progress. */
  historiesOf(rows: SelectedSite[]): History[] {
    if (rows.length === 1 && this.#wholeHeaps.has(rows[0])) return [this.historyOfRealm(rows[0].realm, rows)];
    return Array.from(
      groupBy(rows.filter(holdsOrLeftBlocks), (row) => row.realm),
      ([realm, own]) => new History(realm, own, this.#retention(realm)(own)),
    );
  }

  historyOfRealm(realm: Realm, rows: SelectedSite[] = []): History {
    return new History(realm, rows, realmRetention(realm));
  }

  survivorsOf({ realm, id }: { realm: Realm; id: SiteId }, steps: Steps): Survivors | undefined {
    return steps.bounds.has(realm) ? this.#survivors(steps)(realm).get(id) : undefined;
  }

  /** By heap: the point of the timeline at which a line of the app's first allocated there. */
  readonly firstUses = once((realm: Realm): Map<HeapId, number> => {
    const points = new Map<HeapId, number>();
    realm.sites.forEach(({ heap, stack }, id) => {
      const stairs = this.#retention(realm)([{ id }]);
      if (stairs.length === 0 || !factsOf(realm, stack).namesApp) return;
      points.set(heap, Math.min(stairs.point(0), points.get(heap) ?? Infinity));
    });
    return points;
  });

  /** The sites that allocated after the last round had ended, and before the next input. */
  readonly idleSites = once((realm: Realm): Set<SiteId> => {
    const from = this.rounds.bounds.get(realm)?.at(-1) ?? Infinity;
    const to = this.inputs.bounds.get(realm)?.find((time) => time > from) ?? Infinity;
    const [before, found] = [new Float64Array(realm.sites.length), new Set<SiteId>()];
    realm.timeline.forEach(({ time, sites: { id, liveBytes, peakBytes } }, point) => {
      const isIdle = realm.timeline[point - 1]?.time >= from && time <= to;
      id.forEach((site, row) => {
        if (isIdle && peakBytes[row] > before[site]) found.add(site);
        before[site] = liveBytes[row];
      });
    });
    return found;
  });

  /** Sampling misses a leak of a few kilobytes. A realm's own figures still show it, though not where it is. */
  wholeHeaps(): SelectedSite[] {
    return this.realms.flatMap(({ realm }) => {
      const id = realm.stackMode === 'sampled' ? realm.sites.findIndex((site) => site.stack === NO_STACK) : -1;
      if (id < 0) return [];
      const row = new SelectedSite(realm, id, { ...realm.sites[id], ...realm.totals });
      row.estimates = 0;
      this.#wholeHeaps.add(row);
      return row;
    });
  }

  /** Whether `auto` borrowed stacks for live blocks that could be this line's, or gave it some that may not be. */
  isEstimated({ sites }: Group): boolean {
    return sites.some(({ realm, site }) => {
      const paths = this.#borrowedPaths(realm);
      return paths.size > 0 && site.liveCount > 0 && kindsOf(realm, site).some((kind) => paths.has(kind));
    });
  }

  readonly #borrowedPaths = once((realm: Realm): Set<string> => {
    const borrowed = realm.sites.filter(({ estimated, liveCount }) => estimated && liveCount > 0);
    return new Set(borrowed.flatMap((site) => kindsOf(realm, site)));
  });
}

/** A block borrows only from those with the same Wasm frames and a like size. */
function kindsOf(realm: Realm, { stack, sizes }: Site): string[] {
  const { wasmPath } = factsOf(realm, stack);
  return wasmPath ? sizes.flatMap((count, bucket) => (count > 0 ? `${wasmPath} ${bucket}` : [])) : [];
}

function once<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const values = new Map<Key, Value>();
  return (key) => {
    const value = values.get(key) ?? make(key);
    values.set(key, value);
    return value;
  };
}
