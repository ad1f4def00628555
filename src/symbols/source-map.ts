import { AnyMap, type TraceMap, traceSegment } from '@jridgewell/trace-mapping';

/** Flattening an index map takes memory for every line before a section, even where there is no mapping. */
const MAX_SECTION_LINE = 5_000_000;

/** Lines and columns start at 1, except for `generatedColumn`. */
export interface Mapping {
  /** Where the mapping starts, from 0. In a map for Wasm, an offset into the file. */
  generatedColumn: number;
  source: number;
  file: string;
  line: number;
  column: number;
}

/** Throws where the bytes are no source map. Sources are resolved against `url`. */
export function parseSourceMap(bytes: Uint8Array, url?: string): TraceMap {
  // Servers may put this line before JSON, to keep it from running as a script.
  const text = new TextDecoder().decode(bytes).replace(/^\)\]\}'.*/, '');
  if (!/^\s*\{/.test(text)) throw new Error('it is not JSON');
  const json = JSON.parse(text);
  if (!(Array.isArray(json.sections) ? json.sections.every(isSection) : isPlainMap(json))) {
    throw new Error('it is JSON, but no source map');
  }
  return new AnyMap(json, url);
}

interface UncheckedMap {
  mappings?: unknown;
  sources?: unknown;
}

function isPlainMap(map?: UncheckedMap): boolean {
  return typeof map?.mappings === 'string' && Array.isArray(map.sources);
}

function isSection(section?: { offset?: { line?: unknown; column?: unknown }; map?: UncheckedMap }): boolean {
  const { line, column } = section?.offset ?? {};
  const isFlat = isPlainMap(section?.map) && !('sections' in Object(section?.map));
  return isFlat && Number.isInteger(line) && Number(line) <= MAX_SECTION_LINE && Number.isInteger(column);
}

/** The last mapping at or before a generated position on its line. Both numbers start at 0. */
export function mappingAt(map: TraceMap, line: number, column: number): Mapping | undefined {
  const segment = line >= 0 ? traceSegment(map, line, column) : null;
  if (!segment || segment.length === 1) return undefined;
  const [generatedColumn, source, sourceLine, sourceColumn] = segment;
  if (!map.sources[source] || sourceLine < 0) return undefined;
  const file = map.resolvedSources[source];
  return { generatedColumn, source, file, line: sourceLine + 1, column: Math.max(sourceColumn, 0) + 1 };
}
