import { type ExportFormat, exportProfile } from '../../src/analysis/exports/export-profile.ts';
import { formatBytes } from '../../src/analysis/format.ts';
import { keepExcerpt, type PlacedExcerpt } from '../../src/symbols/excerpts.ts';
import { tooLarge } from '../../src/trace/decode-text.ts';
import { MAX_TRACE_BYTES } from '../../src/trace/limits.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { serializeTraceChunks } from '../../src/trace/write-trace.ts';
import { fileSource } from '../file-source.ts';
import { download } from '../widgets/download.ts';
import type { Store } from './store.ts';

const PROFILE_ENDINGS: Record<ExportFormat, string> = {
  speedscope: 'speedscope.json',
  pprof: 'pb.gz',
  folded: 'folded.txt',
};
const TIME_SLICE = 40;
const SYMBOL_FILE = /\.(wasm|map|symbols|debug)$/i;

export function openTrace(store: Store, file: File, excerpts: PlacedExcerpt[] = []): Promise<void> {
  return store.activity.run(`Opening ${file.name}`, async () => {
    const trace = await readTraceFile(file);
    placeExcerpts(trace, excerpts);
    store.show(fileSource(file.name, trace));
  });
}

export function placeExcerpts({ realms }: Trace, excerpts: PlacedExcerpt[]): void {
  for (const excerpt of excerpts) {
    const frame = realms.find(({ id }) => id === excerpt.realm)?.frames[excerpt.frame];
    if (frame) keepExcerpt(frame, excerpt);
  }
}

export function openBaseline(store: Store, file: File): Promise<void> {
  return store.activity.run(`Opening ${file.name}`, async () => {
    store.baseline.value = { name: file.name, trace: await readTraceFile(file) };
  });
}

export function supplySymbols(store: Store, file: File): Promise<void> {
  return store.activity.run(`Reading ${file.name}`, async () => {
    const text = store.source.value.supplySymbols({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) });
    store.activity.message.value = { tone: 'good', text };
  });
}

export function openDropped(store: Store, file: File): Promise<void> {
  if (SYMBOL_FILE.test(file.name)) return supplySymbols(store, file);
  // Compare asks for the earlier trace first, and then for the later one.
  return store.tab.value === 'compare' && !store.baseline.value ? openBaseline(store, file) : openTrace(store, file);
}

/** The whole trace, whatever the filter says. */
export function saveTrace(store: Store): Promise<void> {
  return store.activity.run('Saving the trace', async (report) => {
    const parts: Blob[] = [];
    let [size, reportedAt] = [0, performance.now()];
    for (const chunk of serializeTraceChunks(store.latest())) {
      parts.push(new Blob([chunk]));
      size += chunk.length;
      if (performance.now() - reportedAt < TIME_SLICE) continue;
      await report(formatBytes(size));
      reportedAt = performance.now();
    }
    save(store, 'json', parts);
  });
}

/** Only what is selected, weighed by the chosen measure. */
export function saveProfile(store: Store, format: ExportFormat): Promise<void> {
  return store.activity.run(`Saving for ${format}`, async () => {
    const bytes = exportProfile(store.selection.value, format, store.measure.value);
    save(store, PROFILE_ENDINGS[format], [bytes as Uint8Array<ArrayBuffer>]);
  });
}

async function readTraceFile(file: File): Promise<Trace> {
  if (file.size > MAX_TRACE_BYTES) throw tooLarge(MAX_TRACE_BYTES);
  try {
    return readTrace(await file.arrayBuffer());
  } catch (error) {
    throw new Error(`Could not open ${file.name}. ${(error as Error).message}`);
  }
}

function save(store: Store, ending: string, parts: BlobPart[]): void {
  const { name } = store.source.value;
  const stem = store.running
    ? `wasm-memory-${name.value}-${timestamp(new Date())}`
    : name.value.replace(/\.json(\.gz)?$/, '');
  const fileName = `${stem.replace(/[^\p{L}\p{N}._-]+/gu, '-')}.${ending}`;
  download(
    fileName,
    new Blob(parts, { type: ending.endsWith('json') ? 'application/json' : 'application/octet-stream' }),
  );
  store.activity.announce(`Saved ${fileName}`);
}

/** Local time, as in the names of DevTools' own files: `20260131T094500`. */
function timestamp(date: Date): string {
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace(/[-:]/g, '');
}
