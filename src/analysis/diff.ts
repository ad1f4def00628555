import { fileName } from '../symbols/format-frame.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import { type Counters, VIOLATION_KINDS, type ViolationKind } from '../trace/trace.ts';
import { type Figures, isEstimate } from './figures.ts';
import { type Group, type Grouping, groupSites, type SiteKeys, siteKeys } from './groups.ts';
import type { Selection } from './select.ts';
import { framesOf, type Titled, titleOf } from './titles.ts';
import { countViolations, selectViolations } from './violations.ts';

export type DiffFigures = Pick<Counters, 'liveBytes' | 'liveCount' | 'totalBytes' | 'allocCount'>;

export interface Change<Side> {
  before: Side;
  after: Side;
  /** `after` less `before`. */
  change: Side;
  /** The figures that are estimates, on either side. */
  estimated: (keyof Side)[];
}

export interface DiffRow extends Titled, Change<DiffFigures> {
  key: string;
  label?: string;
  /** Its sites in the later trace, or in the earlier one if they are gone. */
  group: Group;
}

export interface Diff extends Change<Counters> {
  /** Those that changed, most growth in live bytes first. */
  rows: DiffRow[];
  violations: { kind: ViolationKind; before: number; after: number }[];
}

const ROW_FIGURES = ['liveBytes', 'liveCount', 'totalBytes', 'allocCount'] as const;
const TOTAL_FIGURES = [...ROW_FIGURES, 'freeCount', 'peakBytes'] as const;

/** Bundlers put a hash in a file's name, as in `app-B3x_9kQz.js` or `main.3f2a1b4c.js`. */
const CONTENT_HASH = /[-.](?:[\da-f]{8,64}|(?=[a-z_-]{0,7}[\dA-Z])[\w-]{8})(?=\.\w+(?:!|$))/;
/** Names that the run made up: a host and port, a blob's id, the number of a module with no name. */
const MADE_UP_NAME = /^(?:[^:]*:\d+$|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|module-\d+)/;

function lastingName(name: string): string {
  return name.replace(MADE_UP_NAME, '').replace(CONTENT_HASH, '');
}

/** Leaves out what an edit, a rebuild or another machine changes: lines, folders, hosts and hashes. */
function lastingFrame({ function: name, file = '' }: ShownFrame): string[] {
  return [name.includes('!func[') ? lastingName(name) : name, lastingName(fileName(file))];
}

const LASTING_KEYS: Record<Grouping, SiteKeys> = {
  stack: siteKeys('stack', ({ stack, label }, realm) => {
    const frames = framesOf(realm, stack).filter(({ kind }) => kind !== 'runtime');
    return [label, frames.map(lastingFrame)];
  }),
  title: siteKeys('title', ({ stack, label }, realm) => {
    const { location } = titleOf(realm, stack);
    return [label, location && lastingFrame(location)];
  }),
  label: siteKeys('label', ({ label }) => [label]),
};

export function diffTraces(before: Selection, after: Selection, by: Grouping = 'title'): Diff {
  const [earlier, later] = [before, after].map(
    (selection) => new Map(groupSites(selection, LASTING_KEYS[by]).map((group) => [group.key, group])),
  );
  const rows = Array.from(new Map([...earlier, ...later]), ([key, group]): DiffRow => {
    const { title, location, label } = group;
    return { key, title, location, label, group, ...compare(ROW_FIGURES, earlier.get(key), later.get(key)) };
  });
  return {
    ...compare(TOTAL_FIGURES, before.totals, after.totals),
    rows: rows
      .filter(({ change }) => ROW_FIGURES.some((figure) => change[figure] !== 0))
      .sort((a, b) => b.change.liveBytes - a.change.liveBytes || b.change.totalBytes - a.change.totalBytes),
    violations: compareViolations(before, after),
  };
}

function compare<Name extends keyof Counters>(
  names: readonly Name[],
  before?: Figures & Record<NoInfer<Name>, number>,
  after?: Figures & Record<NoInfer<Name>, number>,
): Change<Record<Name, number>> {
  const figures = (valueFor: (name: Name) => number): Record<Name, number> =>
    Object.fromEntries(names.map((name) => [name, valueFor(name)])) as Record<Name, number>;
  return {
    before: figures((name) => before?.[name] ?? 0),
    after: figures((name) => after?.[name] ?? 0),
    change: figures((name) => (after?.[name] ?? 0) - (before?.[name] ?? 0)),
    estimated: names.filter((name) => [before, after].some((side) => side && isEstimate(side, name))),
  };
}

function compareViolations(before: Selection, after: Selection): Diff['violations'] {
  const [earlier, later] = [before, after].map(
    (selection) => new Map(countViolations(selectViolations(selection)).map(({ kind, count }) => [kind, count])),
  );
  return VIOLATION_KINDS.filter((kind) => earlier.has(kind) || later.has(kind)).map((kind) => ({
    kind,
    before: earlier.get(kind) ?? 0,
    after: later.get(kind) ?? 0,
  }));
}
