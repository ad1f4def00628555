import { isIgnored, type TraceMap } from '@jridgewell/trace-mapping';
import type { Frame, SourceLocation } from '../trace/trace.ts';
import { callExpression, originalCall } from './call-expression.ts';
import { calledName } from './called-names.ts';
import { cutExcerpt, type Excerpt, keepExcerpt } from './excerpts.ts';
import { fileName } from './format-frame.ts';
import { kindOfPath } from './frame-kinds.ts';
import { functionSpans } from './function-spans.ts';
import { type Loading, messageOf, pathOf, readUrl, resolveUrl, urlOf } from './loader.ts';
import { generatedName, generatedNote, inlineMapLink, isEvalModule, positionKey, type RanCode } from './ran-code.ts';
import { glueEnd, originsIn } from './script-origins.ts';
import { mappingAt, parseSourceMap } from './source-map.ts';
import { offsetsIn } from './text-offsets.ts';

/** Larger sources are generated ones, and finding their functions would stall the panel. */
const MAX_SCANNED_LENGTH = 2_000_000;
/** A minifier's names are this short, and say nothing. */
const MINIFIED_LENGTH = 2;
const STATIC_IMPORT = /\b(?:from|import) ?["'`]([^"'`\s]{1,200})["'`]/g;
const MAP_LINK = /^(?:\/\/|\/\*)[#@] ?sourceMappingURL=([^\s*]+)\s*(?:\*\/\s*)?(?:\/\/.*\s*){0,3}$/;

/** One of the files that a script was made from. */
interface Source {
  origin?: SourceLocation['origin'];
  /** Only of the app's own. */
  text?: string;
  nameAt(line: number, column: number, engineName: string): string;
  callAt?(line: number, column: number): string | undefined;
  excerptAt?(location: SourceLocation): Excerpt | undefined;
}

/** What a script's text and source map say about its frames. */
export class ScriptSymbols {
  /** Why its source map is of no use. */
  note?: string;
  #map?: TraceMap;
  /** Only for a script that could be the app's own. */
  #text?: { text: string; offsetOf: ReturnType<typeof offsetsIn>; originAt: ReturnType<typeof originsIn> };
  readonly #importers = new Map<string, boolean>();
  #namesInText?: Source['nameAt'];
  /** By index in the map, or by address. */
  readonly #sources = new Map<number | string, Source>();

  constructor(
    map?: TraceMap,
    /** What it was loaded from, if not from its file. */
    readonly ran?: RanCode,
  ) {
    this.#map = map;
  }

  static *load(file: string, ran?: RanCode): Loading<ScriptSymbols> {
    const symbols = new ScriptSymbols(undefined, ran);
    const kind = kindOfPath(file);
    if (kind === 'runtime' || kind === 'tracer') return symbols;
    const url = urlOf(file);
    const bytes = url && !ran ? yield* readUrl(url) : undefined;
    try {
      const text = bytes ? new TextDecoder().decode(bytes) : ran?.text;
      if (text && !kind) symbols.#text = { text, offsetOf: offsetsIn(text), originAt: originsIn(text) };
      if (ran) symbols.#map = yield* loadAppliedMap(ran, url);
      else if (text && url) symbols.#map = yield* loadLinkedMap(text, url);
    } catch (error) {
      // Packages often link to maps that they do not ship, and their frames are folded anyway.
      if (!kind) symbols.note = `The source map of ${fileName(file)} was not used: ${messageOf(error)}.`;
    }
    return symbols;
  }

  calledName({ line = 0, column = 1 }: Frame): string | undefined {
    return this.#text && calledName(this.#text.text, this.#text.offsetOf(line, column));
  }

  /** Whether neither has a map, the other imports this one, and this one has no way to import the other. */
  isOnlyImportedBy(other: ScriptSymbols, ownFile: string, otherFile: string): boolean {
    if (!this.#text || !other.#text || this.#map || other.#map) return false;
    let known = this.#importers.get(otherFile);
    if (known === undefined) {
      const imports = Array.from(other.#text.text.matchAll(STATIC_IMPORT), ([, link]) => resolveUrl(link, otherFile));
      known = imports.includes(ownFile) && !this.#text.text.includes(fileName(otherFile));
      this.#importers.set(otherFile, known);
    }
    return known;
  }

  /** For a frame in the app's own source, it returns the text of that. */
  *resolve(frame: Frame): Loading<string | undefined> {
    const { line = 0, column = 1 } = frame;
    if (this.#text) frame.origin = this.#text.originAt(this.#text.offsetOf(line, column));
    const call = this.#text && callExpression(this.#text.text, this.#text.offsetOf(line, column));
    if (call && frame.origin === 'app') frame.call = call;
    const mapping = this.#map && mappingAt(this.#map, line - 1, column - 1);
    const position = mapping ?? this.ran?.positions?.[positionKey(frame)];
    if (!position) {
      this.#keepPosition(frame);
      if (!this.#text || frame.origin !== 'app') return undefined;
      keepExcerpt(frame, cutExcerpt(this.#text.text, this.#text.offsetOf, frame.resolved?.[0] ?? frame));
      return this.#text.text;
    }
    const key = mapping?.source ?? position.file;
    const source = this.#sources.get(key) ?? (yield* loadSource(position.file, this.#map, mapping?.source));
    this.#sources.set(key, source);
    const name = source.nameAt(position.line, position.column, inferredName(frame));
    // Test runners take a stack's paths for links, and spoil its addresses.
    const file = this.ran && !frame.file?.startsWith('file:') ? pathOf(position.file) : position.file;
    const location: SourceLocation = { function: name, file, line: position.line, column: position.column };
    if (source.origin) location.origin = source.origin;
    frame.resolved = [location];
    keepExcerpt(frame, source.excerptAt?.(location));
    // With no text of what ran, the source is all that there is to go by.
    const exact = !this.#text || mapping?.generatedColumn === column - 1;
    const written = source.callAt && originalCall(call, source.callAt(position.line, position.column), exact);
    if (written) frame.call = written;
    else if (source.origin) delete frame.call;
    return source.text;
  }

  /** For a frame that no map places. */
  #keepPosition(frame: Frame): void {
    const { file = '', line = 0, column = 1, origin } = frame;
    let name = inferredName(frame);
    if (!name && origin === 'app' && this.#text) {
      this.#namesInText ??= namesIn(this.#text.text, file);
      const around = this.#namesInText(line, column, '');
      if (around.length > MINIFIED_LENGTH) name = around;
    }
    if (!this.ran && name === frame.function) return;
    const shownFile = this.ran ? generatedName(file) : file;
    frame.resolved = [{ function: name, file: shownFile, line, column, ...(origin && { origin }) }];
    const isMapped = this.#map || Object.keys(this.ran?.positions ?? {}).length > 0;
    if (this.ran && !isMapped && !kindOfPath(file)) this.note ??= generatedNote(file);
  }
}

/** V8 calls every anonymous function in evaluated code `eval`. */
function inferredName({ function: name, file = '' }: Frame): string {
  return name === 'eval' && isEvalModule(file) ? '' : name;
}

function* loadAppliedMap({ text = '', map }: RanCode, scriptUrl?: string): Loading<TraceMap | undefined> {
  const link = inlineMapLink(text);
  const bytes = map ? new TextEncoder().encode(map) : link && (yield* readUrl(link));
  return bytes ? parseSourceMap(bytes, scriptUrl) : undefined;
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

function* loadSource(file: string, map: TraceMap | undefined, index = -1): Loading<Source> {
  let text = map?.sourcesContent?.[index];
  if (typeof text !== 'string') {
    const url = urlOf(file) ?? '';
    const bytes = /^(file|https?):/.test(url) ? yield url : undefined;
    text = bytes && new TextDecoder().decode(bytes);
  }
  const packaged = (map && isIgnored(map, file)) || kindOfPath(file) === 'library' ? 'library' : undefined;
  if (text === undefined) return { origin: packaged, nameAt: (_line, _column, engineName) => engineName };
  const origin = packaged ?? (glueEnd(text) ? 'glue' : 'app');
  return { origin, nameAt: namesIn(text, file), ...(origin === 'app' && readerOf(text)) };
}

function readerOf(text: string): Pick<Source, 'text' | 'callAt' | 'excerptAt'> {
  const offsetOf = offsetsIn(text);
  return {
    text,
    callAt: (line, column) => callExpression(text, offsetOf(line, column)),
    excerptAt: (location) => cutExcerpt(text, offsetOf, location),
  };
}

function namesIn(text: string, file: string): Source['nameAt'] {
  if (text.length > MAX_SCANNED_LENGTH) return (_line, _column, engineName) => engineName;
  const spans = functionSpans(text, !/\.[cm]?ts(\?|$)/.test(file));
  const offsetOf = offsetsIn(text);
  return (line, column, engineName) => {
    const offset = offsetOf(line, column);
    const around = spans.filter(({ start, end }) => start <= offset && offset < end);
    const name = around.at(-1)?.name;
    if (name) return name;
    // A name that the engine inferred stays, unless a minifier or a bundler made it up.
    const last = engineName.slice(engineName.lastIndexOf('.') + 1);
    if (last.length > 3 && text.includes(last)) return engineName;
    // An anonymous callback goes by the function that it is written in.
    return around.findLast((span) => span.name)?.name ?? '';
  };
}
