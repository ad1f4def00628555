import { traceOf } from '../../src/trace/write-trace.ts';
import { fileSource } from '../file-source.ts';
import { fromBase64 } from '../live/file-reader.ts';
import { mountPanel } from '../mount.tsx';
import { openTrace } from '../state/file-actions.ts';
import { CommandSource } from './command-source.ts';

const command = location.protocol === 'http:' && /^\/live\/[\w-]{22}\/$/.test(location.pathname) && new CommandSource();
const store = mountPanel(document.body, command || fileSource('trace', traceOf([])));
store.opened.subscribe((file) => {
  document.title = file ? `${file.name.value} – Wasm Memory` : 'Wasm Memory';
});

const report = document.getElementById('report');
if (command) store.activity.attempt(() => followCommand(command));
else store.activity.run('Loading the trace', report ? () => openReport(report) : openServed);

async function followCommand(source: CommandSource): Promise<void> {
  await source.follow();
  store.activity.message.value = { tone: 'good', text: 'The command has ended. These are its last figures.' };
}

/** `wasm-memory report --html` puts its trace into the page. */
async function openReport({ textContent }: HTMLElement): Promise<void> {
  const { name, filterText, excerpts } = JSON.parse(textContent);
  store.filterText.value = filterText;
  await openTrace(store, new File([fromBase64(document.getElementById('trace')?.textContent ?? '')], name), excerpts);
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
