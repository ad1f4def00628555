import { traceOf } from '../../src/trace/write-trace.ts';
import { fileSource } from '../file-source.ts';
import { mountPanel } from '../mount.tsx';
import { openTrace } from '../state/file-actions.ts';

const store = mountPanel(document.body, fileSource('trace', traceOf([])));
store.opened.subscribe((file) => {
  document.title = file ? `${file.name.value} – Wasm Memory` : 'Wasm Memory';
});

// `wasm-memory view` serves its file here. Any other server has none, and the user opens one.
store.activity.run('Loading the trace', async () => {
  const response = await fetch('./trace');
  if (response.status === 404) return;
  if (!response.ok) throw new Error(`Could not load the trace: the server answered ${response.status}.`);
  const name = response.headers.get('Content-Disposition')?.match(/filename\*=UTF-8''([^;]+)/)?.[1];
  await openTrace(store, new File([await response.blob()], decodeURIComponent(name ?? 'trace')));
});
