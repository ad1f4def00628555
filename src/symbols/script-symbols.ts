import { isIgnored, type TraceMap } from '@jridgewell/trace-mapping';
import type { Frame, SourceLocation } from '../trace/trace.ts';
import { callExpression, originalCall } from './call-expression.ts';
import { calledName } from './called-names.ts';
import { fileName } from './format-frame.ts';
import { kindOfPath } from './frame-kinds.ts';
import { functionSpans } from './function-spans.ts';
import { type Loading, messageOf, readUrl, resolveUrl, urlOf } from './loader.ts';
import { glueEnd, originsIn } from './script-origins.ts';
import { mappingAt, parseSourceMap } from './source-map.ts';
import { offsetsIn } from './text-offsets.ts';

/** Larger sources are generated ones, and finding their functions would stall the panel. */
const MAX_SCANNED_LENGTH = 2_000_000;
const MAP_LINK = /^(?:\/\/|\/\*)[#@] ?sourceMappingURL=([^\s*]+)\s*(?:\*\/\s*)?(?:\/\/.*\s*){0,3}$/;

/** One of the files that a script was made from. */
interface Source {
  origin?: SourceLocation['origin'];
  nameAt(line: number, column: number, engineName: string): string;
  callAt?(line: number, column: number): string | undefined;
}

/** What a script's text and source map say about its frames. */
export class ScriptSymbols {
  /** Why its source map is of no use. */
  note?: string;
  #map?: TraceMap;
  /** Only for a script that could be the app's own. */
  #text?: { text: string; offsetOf: ReturnType<typeof offsetsIn>; originAt: ReturnType<typeof originsIn> };
  readonly #sources = new Map<number, Source>();

  constructor(map?: TraceMap) {
    this.#map = map;
  }

  static *load(file: string): Loading<ScriptSymbols> {
    const symbols = new ScriptSymbols();
    const kind = kindOfPath(file);
    const url = kind === 'runtime' || kind === 'tracer' ? undefined : urlOf(file);
    const bytes = url && (yield* readUrl(url));
    if (!bytes) return symbols;
    try {
      const text = new TextDecoder().decode(bytes);
      if (!kind) symbols.#text = { text, offsetOf: offsetsIn(text), originAt: originsIn(text) };
      symbols.#map = yield* loadLinkedMap(text, url);
    } catch (error) {
      // Packages often link to maps that they do not ship, and their frames are folded anyway.
      if (!kind) symbols.note = `The source map of ${fileName(file)} was not used: ${messageOf(error)}.`;
    }
    return symbols;
  }

  calledName({ line = 0, column = 1 }: Frame): string | undefined {
    return this.#text && calledName(this.#text.text, this.#text.offsetOf(line, column));
  }

  *resolve(frame: Frame): Loading<void> {
    const { line = 0, column = 1 } = frame;
    if (this.#text) frame.origin = this.#text.originAt(this.#text.offsetOf(line, column));
    const call = this.#text && callExpression(this.#text.text, this.#text.offsetOf(line, column));
    if (call && frame.origin === 'app') frame.call = call;
    const mapping = this.#map && mappingAt(this.#map, line - 1, column - 1);
    if (!this.#map || !mapping) return;
    const source = this.#sources.get(mapping.source) ?? (yield* loadSource(this.#map, mapping.source));
    this.#sources.set(mapping.source, source);
    const name = source.nameAt(mapping.line, mapping.column, frame.function);
    const location: SourceLocation = { function: name, file: mapping.file, line: mapping.line, column: mapping.column };
    if (source.origin) location.origin = source.origin;
    frame.resolved = [location];
    const exact = mapping.generatedColumn === column - 1;
    const written = source.callAt && originalCall(call, source.callAt(mapping.line, mapping.column), exact);
    if (written) frame.call = written;
    else if (source.origin) delete frame.call;
  }
}

/** Only a link at the very end counts. One before that is in a string, or belongs to a script inside a page. */
function* loadLinkedMap(text: string, scriptUrl: string): Loading<TraceMap | undefined> {
  const comment = Math.max(text.lastIndexOf('# sourceMappingURL='), text.lastIndexOf('@ sourceMappingURL=')) - 2;
  const link = comment < 0 ? undefined : MAP_LINK.exec(text.slice(comment))?.[1];
  if (!link) return undefined;
  const url = resolveUrl(link, scriptUrl);
  const bytes = url && (yield* readUrl(url));
  if (!bytes) throw new Error(`${fileName(link)} could not be read`);
  return parseSourceMap(bytes, url.startsWith('data:') ? scriptUrl : url);
}

function* loadSource(map: TraceMap, index: number): Loading<Source> {
  const file = map.resolvedSources[index];
  let text = map.sourcesContent?.[index];
  if (typeof text !== 'string') {
    const bytes = /^(file|https?):/.test(file) ? yield file : undefined;
    text = bytes && new TextDecoder().decode(bytes);
  }
  const packaged = isIgnored(map, file) || kindOfPath(file) === 'library' ? 'library' : undefined;
  if (text === undefined) return { origin: packaged, nameAt: (_line, _column, engineName) => engineName };
  const origin = packaged ?? (glueEnd(text) ? 'glue' : 'app');
  return { origin, nameAt: namesIn(text, file), callAt: origin === 'app' ? callsIn(text) : undefined };
}

function callsIn(text: string): Source['callAt'] {
  const offsetOf = offsetsIn(text);
  return (line, column) => callExpression(text, offsetOf(line, column));
}

function namesIn(text: string, file: string): Source['nameAt'] {
  if (text.length > MAX_SCANNED_LENGTH) return (_line, _column, engineName) => engineName;
  const spans = functionSpans(text, !/\.[cm]?ts(\?|$)/.test(file));
  const offsetOf = offsetsIn(text);
  return (line, column, engineName) => {
    const offset = offsetOf(line, column);
    const name = spans.findLast(({ start, end }) => start <= offset && offset < end)?.name;
    if (name) return name;
    // A name that the engine inferred stays, unless a minifier or a bundler made it up.
    const last = engineName.slice(engineName.lastIndexOf('.') + 1);
    return last.length > 3 && text.includes(last) ? engineName : '';
  };
}
