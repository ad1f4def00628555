import { decodeText } from './decode-text.ts';
import { MAX_TRACE_BYTES } from './limits.ts';
import { migrate, type UncheckedTrace } from './migrate.ts';
import { ReferenceChecker } from './references.ts';
import { TraceSchema } from './schema.ts';
import { parse } from './schema-values.ts';
import { TRACE_FORMAT, type Trace } from './trace.ts';

const NOT_A_TRACE = 'This is not a Wasm Memory trace';

/** Top-level keys of the JSON files that are most easily taken for a trace. */
const OTHER_FORMATS: Record<string, string> = {
  snapshot: 'a JavaScript heap snapshot',
  traceEvents: 'a performance trace',
  nodes: 'a CPU profile',
  head: 'a JavaScript heap profile',
  profiles: 'a speedscope profile',
  mappings: 'a source map',
  currentBytes: 'the output of `wasm-memory report --json`',
};

/**
 * Reads a trace from a file's bytes, its text, or the parsed JSON, and checks all of it.
 * Throws an error whose message names the cause and is fit to show.
 */
export function readTrace(input: unknown, maxBytes: number = MAX_TRACE_BYTES): Trace {
  const bytes = bytesOf(input);
  if (bytes && String.fromCharCode(...bytes.subarray(0, 4)) === '\0asm') {
    throw new Error(`${NOT_A_TRACE}: it is a WebAssembly module. \`wasm-memory inspect\` reads those.`);
  }
  const decoded = bytes && decodeText(bytes, maxBytes);
  const content = decoded ? decoded.text : input;
  const current = migrate(identify(typeof content === 'string' ? parseJson(content) : content));
  if (decoded?.isGarbled) throw new Error('The trace was saved in another encoding. Save it as UTF-8 or UTF-16.');
  try {
    const trace: Trace = parse(TraceSchema, current);
    checkRealms(trace);
    return trace;
  } catch (cause) {
    throw new Error(`The trace is damaged: ${(cause as Error).message}.`, { cause });
  }
}

function bytesOf(input: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  // `instanceof` would miss a buffer from another context, such as Jest's.
  const isBuffer = Object.prototype.toString.call(input) === '[object ArrayBuffer]';
  return isBuffer ? new Uint8Array(input as ArrayBuffer) : undefined;
}

function parseJson(content: string): unknown {
  // `trim` also takes a byte-order mark. A file that is cut within a character ends in a replacement character.
  const json = content.trim().replace(/\ufffd$/, '');
  if (json === '') throw new Error('The file is empty.');
  try {
    return JSON.parse(json);
  } catch (cause) {
    throw new Error(describeBadJson(json, (cause as Error).message), { cause });
  }
}

/** The engine's own message is not passed on: it quotes the file, terminal escapes and all. */
function describeBadJson(json: string, engineMessage: string): string {
  const opening = `{"format":"${TRACE_FORMAT}"`;
  const startsLikeOurs = opening.startsWith(json.slice(0, 200).replace(/\s/g, '').slice(0, opening.length));
  if (!startsLikeOurs && !json.includes(`"${TRACE_FORMAT}"`)) return `${NOT_A_TRACE}: it is not valid JSON.`;
  const position = Number(/position (\d+)/.exec(engineMessage)?.[1]);
  if (position >= json.length || /end of|unterminated/i.test(engineMessage)) {
    return 'The trace is cut short: its JSON ends too early. Copy or export it again.';
  }
  return `The trace is damaged: it is not valid JSON${position ? ` at character ${position}` : ''}.`;
}

function identify(value: unknown): UncheckedTrace {
  const fields = (typeof value === 'object' && value !== null ? value : {}) as UncheckedTrace;
  if (fields.format === TRACE_FORMAT) return fields;
  const other = Object.keys(OTHER_FORMATS).find((key) => key in fields);
  const why = other ? `it looks like ${OTHER_FORMATS[other]}` : `it has no "format": "${TRACE_FORMAT}"`;
  throw new Error(`${NOT_A_TRACE}: ${why}.`);
}

function checkRealms({ realms }: Trace): void {
  if (new Set(realms.map((realm) => realm.id)).size < realms.length) throw new Error('two realms have the same id');
  realms.forEach((realm, index) => {
    const sizes = { modules: realm.modules.length, heaps: realm.heaps.length, sites: realm.sites.length };
    try {
      new ReferenceChecker().add(realm, sizes);
    } catch (cause) {
      throw new Error(`realms[${index}].${(cause as Error).message}`, { cause });
    }
  });
}
