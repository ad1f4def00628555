import { fromBase64 } from '../../src/client/file-reader.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import type { Trace } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { fileSource } from '../file-source.ts';
import { mountPanel } from '../mount.tsx';
import { openTrace, placeExcerpts } from '../state/file-actions.ts';
import { CommandSource } from './command-source.ts';

const command = location.protocol === 'http:' && /^\/live\/[\w-]{22}\/$/.test(location.pathname) && new CommandSource();
const report = readReport();
const source = command || fileSource(report?.name ?? 'trace', report?.trace ?? traceOf([]));
const store = mountPanel(document.body, source);
store.opened.subscribe((file) => {
  const name = file?.name.value ?? report?.name;
  document.title = name ? `${name} – Wasm Memory` : 'Wasm Memory';
});

if (command) store.activity.attempt(() => followCommand(command));
else if (report?.error) store.activity.message.value = { tone: 'error', text: report.error };
else if (report) store.filterText.value = report.filterText;
else store.activity.run('Loading the trace', openServed);

async function followCommand(source: CommandSource): Promise<void> {
  store.activity.message.value = (await source.follow())
    ? { tone: 'good', text: 'The command has ended. These are its last figures.' }
    : {
        tone: 'error',
        text: 'The command has ended, but its last figures did not arrive. Open its saved trace for them.',
      };
}

/** `wasm-memory report --html` puts its trace into the page. It is read at once, so that no empty panel shows first. */
function readReport(): { name: string; filterText: string; trace?: Trace; error?: string } | undefined {
  const details = document.getElementById('report')?.textContent;
  if (!details) return undefined;
  const { name, filterText, excerpts } = JSON.parse(details);
  try {
    const trace = readTrace(fromBase64(document.getElementById('trace')?.textContent ?? ''));
    placeExcerpts(trace, excerpts);
    return { name, filterText, trace };
  } catch (error) {
    return { name, filterText, error: `Could not open the trace in this page. ${(error as Error).message}` };
  }
}

/** `wasm-memory view` serves its file here. Any other server has none, and the user opens one. */
async function openServed(): Promise<void> {
  const response = await fetch('./trace');
  if (response.status === 404) return;
  if (!response.ok) throw new Error(`Could not load the trace: the server answered ${response.status}.`);
  const name = response.headers.get('Content-Disposition')?.match(/filename\*=UTF-8''([^;]+)/)?.[1];
  const excerpts = await fetch('./excerpts')
    .then((answer) => answer.json())
    .catch(() => []);
  await openTrace(store, new File([await response.blob()], decodeURIComponent(name ?? 'trace')), excerpts);
}
