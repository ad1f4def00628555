import { AnyMap, type TraceMap, traceSegment } from '@jridgewell/trace-mapping';
import * as v from 'valibot';

/** Flattening an index map takes memory for every line before a section, even where there is no mapping. */
const MAX_SECTION_LINE = 5_000_000;

const index = v.pipe(v.number(), v.integer(), v.minValue(0));
const texts = v.array(v.nullable(v.string()));
/** Tools disagree about the optional fields, and a map serves without them. */
const lenient = <Value>(schema: v.GenericSchema<Value>): v.GenericSchema<Value | undefined> =>
  v.fallback(v.optional(schema), undefined);

const PlainMapSchema = v.object({
  version: v.literal(3),
  mappings: v.string(),
  sources: texts,
  names: v.fallback(v.array(v.string()), []),
  file: lenient(v.string()),
  sourceRoot: lenient(v.string()),
  sourcesContent: lenient(texts),
  ignoreList: lenient(v.array(index)),
  x_google_ignoreList: lenient(v.array(index)),
});
const OffsetSchema = v.object({ line: v.pipe(index, v.maxValue(MAX_SECTION_LINE)), column: index });
const SourceMapSchema = v.union([
  PlainMapSchema,
  v.object({ version: v.literal(3), sections: v.array(v.object({ offset: OffsetSchema, map: PlainMapSchema })) }),
]);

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
  const result = v.safeParse(SourceMapSchema, JSON.parse(text), { abortEarly: true });
  if (!result.success) throw new Error('it is JSON, but no source map');
  return new AnyMap(result.output, url);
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
