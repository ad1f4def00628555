import { largestBlocks } from '../../src/analysis/blocks.ts';
import { type Figures, isEstimate, type Measure } from '../../src/analysis/figures.ts';
import { about, formatAddress, formatCount, formatDuration, formatFigure, plural } from '../../src/analysis/format.ts';
import type { Group } from '../../src/analysis/groups.ts';
import type { SelectedSite, Selection } from '../../src/analysis/select.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import type { Column, Row } from '../grid/rows.ts';
import { calleeDetail, stackRows } from './stack-rows.ts';

const MAX_BLOCKS_LISTED = 1000;

const FIGURES = {
  liveBytes: { title: 'Live', hint: 'Bytes that are live now' },
  liveCount: { title: 'Blocks', hint: 'Blocks that are live now' },
  bytesAtPeak: { title: 'At peak', hint: 'Bytes that were live at the peak' },
  totalBytes: { title: 'Total', hint: 'Bytes ever allocated' },
  allocCount: { title: 'Count', hint: 'Blocks ever allocated' },
  temporaryCount: { title: 'Temporary', hint: 'Blocks freed before the next allocation' },
};

export function figureColumn(figure: keyof typeof FIGURES, options: Partial<Column<Figures>>): Column<Figures> {
  const text = (figures: Figures): string => formatFigure(figures, figure);
  return { id: figure, width: 84, ...FIGURES[figure], value: (figures) => figures[figure], text, ...options };
}

export function groupHeading(group: Group): Row {
  const { key, title, location, label, sites, finalizedCount } = group;
  return {
    key,
    title,
    location,
    label: label === title ? undefined : label,
    warning: finalizedCount > 0 ? `${formatFigure(group, 'finalizedCount')} freed by a finalizer` : undefined,
    detail: () => (location ? calleeDetail(sites[0].realm, sites[0].site.stack) : undefined),
  };
}

/** A row that opens to its frames and its blocks. */
export function groupRow<Item extends Group>(selection: Selection, group: Item, measure: Measure): Row<Item> {
  return { ...groupHeading(group), item: group, children: () => contentRows(selection, group.sites, measure) };
}

function contentRows(selection: Selection, sites: SelectedSite[], measure: Measure): Row[] {
  const ranked = sites.toSorted((a, b) => b[measure] - a[measure]);
  const rows = stackRows(ranked[0].realm, ranked[0].site.stack);
  if (sites.length > 1) {
    rows.push({
      key: 'sites',
      title: plural(sites.length, 'site'),
      detail: () => 'the frames above are those of the largest',
      tone: 'heading',
      children: () => ranked.map((site) => siteRow(selection, site, measure)),
    });
  }
  const liveCount = sites.reduce((sum, site) => sum + site.liveCount, 0);
  if (liveCount > 0) {
    rows.push({
      key: 'blocks',
      title:
        sites[0].realm.stackMode === 'sampled'
          ? 'Sampled live blocks'
          : about(sites.some((row) => isEstimate(row, 'liveCount'))) + plural(liveCount, 'live block'),
      detail: () =>
        liveCount > MAX_BLOCKS_LISTED ? `the ${formatCount(MAX_BLOCKS_LISTED)} largest are listed` : undefined,
      tone: 'heading',
      children: () => blockRows(selection, sites),
    });
  }
  return rows;
}

function siteRow(selection: Selection, row: SelectedSite, measure: Measure): Row {
  const { realm, id, site } = row;
  const { title, location } = titleOf(realm, site.stack);
  const figure = formatFigure(row, measure);
  return {
    key: `${realm.id}/${id}`,
    title: `${figure}: ${title}`,
    location,
    detail: () => calleeDetail(realm, site.stack),
    children: () => contentRows(selection, [row], measure),
  };
}

function blockRows(selection: Selection, sites: SelectedSite[]): Row[] {
  return largestBlocks(selection, sites, MAX_BLOCKS_LISTED).map(({ realm, site, address, size, age }) => ({
    key: `${realm.id}/${site}/${address}`,
    title: `${plural(size, 'byte')} at ${formatAddress(address)}`,
    detail: () => `${formatDuration(age)} old`,
  }));
}
