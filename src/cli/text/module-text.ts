import { formatBytes, formatCount, plural } from '../../analysis/format.ts';
import { untracedGrowth } from '../../analysis/growths.ts';
import { noReuse } from '../../analysis/no-reuse.ts';
import type { Selection } from '../../analysis/select.ts';
import { isStub } from '../../analysis/stubs.ts';
import { UNUSED_DEBUG_DATA } from '../../symbols/load-module-symbols.ts';
import type { FoundBy, Module } from '../../trace/trace.ts';
import { headings, paragraph, shorten, siteName, table } from './layout.ts';
import type { Style } from './style.ts';

const FOUND_BY_TEXT: Record<FoundBy, string> = {
  configuration: 'as configured',
  'debug-names': 'found by its debug names',
  'export-names': 'found by its export names',
  structure: 'found by its structure',
  hooks: 'reporting through the hooks',
  host: 'shared with its host module',
};

type Facts = Pick<Module, 'name' | 'traced' | 'allocator' | 'foundBy' | 'reason'>;

export function describeModule({ name, traced, allocator, foundBy, reason = '' }: Facts): string {
  if (!traced) return `${shorten(name)} is not traced. ${reason}`;
  return `${shorten(name)}: ${[allocator, foundBy && FOUND_BY_TEXT[foundBy]].filter(Boolean).join(', ')}.`;
}

/** That a module has no debug data is usual, and not worth a line. That its debug data is unusable is. */
function symbolProblemOf({ symbolNote }: Module): string {
  return symbolNote?.startsWith(UNUSED_DEBUG_DATA) ? ` ${symbolNote}` : '';
}

/** Untraced modules come first, since they are what the figures leave out. Threads that load the same one share a line. */
export function moduleLines({ realms }: Selection, style: Style, limit: number): string[] {
  const all = realms.flatMap(({ realm }) => realm.modules);
  const modules = (all.every(isStub) ? all : all.filter((module) => !isStub(module))).sort(
    (a, b) => Number(a.traced) - Number(b.traced),
  );
  if (modules.length === 0 && realms.every(({ realm }) => realm.heaps.length === 0)) {
    return paragraph('No WebAssembly module was seen.', style, 'yellow');
  }
  const distinct = [
    ...new Map(modules.map((module) => [describeModule(module) + symbolProblemOf(module), module.traced])),
  ];
  const lines = distinct.slice(0, limit).flatMap(([text, traced]) => paragraph(text, style, traced ? 'dim' : 'yellow'));
  const hidden = distinct.length - limit;
  return hidden > 0 ? [...lines, style.paint(`… and ${plural(hidden, 'more module')}`, 'dim')] : lines;
}

/** The lines that grew a memory which is not reused, if there are several. Else those that grew untraced ones. */
export function growthTable(selection: Selection, style: Style, limit: number): string[] {
  const unreused = noReuse(selection).flatMap(({ lines }) => lines.filter(({ location }) => location));
  const [lines, heading] =
    unreused.length > 1
      ? [unreused, 'Line that grew the memory']
      : [untracedGrowth(selection), 'Line that grew an untraced memory'];
  const rows = lines.slice(0, limit).map((line) => ({
    cells: [{ text: formatBytes(line.bytes) }, { text: formatCount(line.count) }],
    rest: siteName(line, style),
  }));
  return rows.length > 0 ? table([headings(['Grew by', 'Times'], heading, style), ...rows], style) : [];
}
