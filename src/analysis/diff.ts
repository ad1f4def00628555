import { type Counters, VIOLATION_KINDS, type ViolationKind } from '../trace/trace.ts';
import { addFigures, FigureSum, type Figures, isEstimate } from './figures.ts';
import { type Group, type Grouping, groupSites } from './groups.ts';
import { groupBy, matchLines } from './match-lines.ts';
import type { Selection } from './select.ts';
import { stackTitles } from './stack-titles.ts';
import { framesOf, type Titled } from './titles.ts';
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
  /** The sites of its line that changed most: in the later trace, or in the earlier one if they are gone. */
  group: Group;
}

export interface Diff extends Change<Counters> {
  /** Those that changed, most growth in live bytes first. */
  rows: DiffRow[];
  violations: { kind: ViolationKind; before: number; after: number }[];
}

const ROW_FIGURES = ['liveBytes', 'liveCount', 'totalBytes', 'allocCount'] as const;
const TOTAL_FIGURES = [...ROW_FIGURES, 'freeCount', 'peakBytes'] as const;

/** A group of one trace, with what it must share with a group of the other to be in its row, and to be its very line. */
interface Entry {
  side: number;
  group: Group;
  row: unknown;
  line: unknown;
}

export function diffTraces(before: Selection, after: Selection, by: Grouping = 'title'): Diff {
  const identify = matchLines(before.trace, after.trace);
  const entries = [before, after].flatMap((selection, side) =>
    groupSites(selection, by).map((group): Entry => {
      const [{ realm, site }] = group.sites;
      const frames =
        by === 'stack' ? framesOf(realm, site.stack).filter(({ kind }) => kind !== 'runtime') : [group.location];
      const ids = frames.flatMap((frame) => (frame ? identify(side, frame) : []));
      return { side, group, row: [group.label, ids.map((id) => id.function)], line: ids.map((id) => id.line) };
    }),
  );
  const rows = groupBy(entries, ({ row }) => row).map(rowOf);
  const titleOf = by === 'stack' ? stackTitles(rows.map(({ group }) => group)) : undefined;
  return {
    ...compare(TOTAL_FIGURES, before.totals, after.totals),
    rows: rows
      .filter(({ change }) => ROW_FIGURES.some((figure) => change[figure] !== 0))
      .map((row) => (titleOf ? { ...row, title: titleOf(row.group) } : row))
      .sort((a, b) => b.change.liveBytes - a.change.liveBytes || b.change.totalBytes - a.change.totalBytes),
    violations: compareViolations(before, after),
  };
}

/** A function may allocate on several lines. Its row points to the one that changed most, not to the largest. */
function rowOf(entries: Entry[]): DiffRow {
  const changeOf = (some: Entry[]): Change<DiffFigures> => {
    const sums = [new FigureSum(), new FigureSum()];
    for (const { side, group } of some) addFigures(sums[side], group);
    return compare(ROW_FIGURES, sums[0], sums[1]);
  };
  const [{ same }] = groupBy(entries, ({ line }) => line)
    .map((same) => ({ same, size: Math.abs(changeOf(same).change.liveBytes) }))
    .sort((a, b) => b.size - a.size);
  const { group } = same[same.length - 1];
  const { title, location, label } = group;
  return { key: `${entries[0].side} ${entries[0].group.key}`, title, location, label, group, ...changeOf(entries) };
}

function compare<Name extends keyof Counters>(
  names: readonly Name[],
  before: Figures & Record<NoInfer<Name>, number>,
  after: Figures & Record<NoInfer<Name>, number>,
): Change<Record<Name, number>> {
  const figures = (valueFor: (name: Name) => number): Record<Name, number> =>
    Object.fromEntries(names.map((name) => [name, valueFor(name)])) as Record<Name, number>;
  return {
    before: figures((name) => before[name]),
    after: figures((name) => after[name]),
    change: figures((name) => after[name] - before[name]),
    estimated: names.filter((name) => [before, after].some((side) => isEstimate(side, name))),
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
