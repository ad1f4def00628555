import type { Bytes, Trace } from '../trace/trace.ts';
import { addFigures, FigureSum, type Figures } from './figures.ts';
import { type Query, type RealmSelection, type SelectedSite, selectRealm } from './select-realm.ts';
import { buildSeries, type MemorySeries } from './series.ts';
import { traceStart } from './time.ts';

export type { Query, RealmSelection, SelectedSite };

/** The part of a trace that a query keeps. Every view is computed from one. Of a live trace, take a new one after each batch. */
export interface Selection {
  trace: Trace;
  query: Query;
  realms: RealmSelection[];
  sites: SelectedSite[];
  totals: Figures & { peakBytes: Bytes };
  series: MemorySeries;
  /** Whether a filter or a range applies. */
  narrowed: boolean;
  /** Whether any figure of a site is an estimate; `isEstimate` says which. The totals are exact unless `narrowed`. */
  estimated: boolean;
  /** Whether the true peak may be lower than `totals.peakBytes`. */
  peakIsBound: boolean;
  /** What a reader must know to take these figures rightly, the realms' own notes included. */
  notes: string[];
}

export function select(trace: Trace, query: Query = {}): Selection {
  const start = traceStart(trace);
  const realms = trace.realms
    .filter((realm) => query.realm === undefined || realm.id === query.realm)
    .filter((realm) => query.heap === undefined || query.heap < realm.heaps.length)
    .map((realm) => selectRealm(realm, realm.startedAt - start, query));

  const series = buildSeries(realms);
  const totals = { ...new FigureSum(), peakBytes: series.peakBytes.reduce((most, bytes) => Math.max(most, bytes), 0) };
  for (const part of realms) addFigures(totals, part.totals);

  const sampled = realms.some(({ realm }) => realm.stackMode === 'sampled');
  const guessed = realms.some(({ sites }) => sites.some(({ site }) => site.estimated));
  const notes = [...new Set(realms.flatMap(({ realm }) => realm.notes))];
  if (sampled) notes.push('Stacks were sampled, so the figures of sites are estimates. Unfiltered totals are exact.');
  else if (guessed) notes.push('To save time, some stacks were not taken. Figures marked ≈ are estimates.');
  if (realms.some((part) => part.keepsBlock)) {
    notes.push(
      'Size, age and time narrow the live blocks and the peak. Other figures cover all blocks of these sites.',
    );
  }
  return {
    trace,
    query,
    realms,
    sites: realms.reduce((sites: SelectedSite[], part) => sites.concat(part.sites), []),
    totals,
    series,
    narrowed: query.range !== undefined || (query.filter?.terms.length ?? 0) > 0,
    estimated: sampled || guessed,
    peakIsBound: series.peakIsBound,
    notes,
  };
}
