import { largestBlocks } from '../../src/analysis/blocks.ts';
import type { Figures, Measure } from '../../src/analysis/figures.ts';
import { formatAddress, formatBytes, formatCount, formatDuration, plural } from '../../src/analysis/format.ts';
import type { Group } from '../../src/analysis/groups.ts';
import type { SelectedSite, Selection } from '../../src/analysis/select.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { type Column, numberColumn, type Row } from '../grid/rows.ts';
import { calleeOf, stackRows } from './stack-rows.ts';

const MAX_BLOCKS_LISTED = 1000;

const FIGURES = {
  liveBytes: { title: 'Live', hint: 'Bytes that are live now', format: formatBytes },
  liveCount: { title: 'Blocks', hint: 'Blocks that are live now', format: formatCount },
  bytesAtPeak: { title: 'At peak', hint: 'Bytes that were live at the peak', format: formatBytes },
  totalBytes: { title: 'Total', hint: 'Bytes ever allocated', format: formatBytes },
  allocCount: { title: 'Count', hint: 'Blocks ever allocated', format: formatCount },
  temporaryCount: { title: 'Temporary', hint: 'Blocks freed before the next allocation', format: formatCount },
};

export function figureColumn(
  figure: keyof typeof FIGURES,
  { estimated }: Selection,
  options: Partial<Column<Figures>>,
): Column<Figures> {
  const { title, hint, format } = FIGURES[figure];
  const text = (value: number): string => (estimated && value !== 0 ? '≈ ' : '') + format(value);
  return numberColumn(figure, title, (figures) => figures[figure], text, { hint, ...options });
}

export function groupHeading({ key, title, location, label, sites, finalizedCount }: Group): Row {
  return {
    key,
    title,
    location,
    label: label === title ? undefined : label,
    warning: finalizedCount > 0 ? `${formatCount(finalizedCount)} freed by a finalizer` : undefined,
    detail: () => (location ? calleeOf(sites[0].realm, sites[0].site.stack) : undefined),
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
      title: selection.estimated ? 'Sampled live blocks' : plural(liveCount, 'live block'),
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
  const figure = figureColumn(measure, selection, {}).text(row);
  return {
    key: `${realm.id}/${id}`,
    title: `${figure}: ${title}`,
    location,
    detail: () => calleeOf(realm, site.stack),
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
