// The tests' page, fed by a busy app and timed from inside.
import '../../test/panel/page/main.ts';

const BATCH_INTERVAL = 100;

const worker = new Worker(new URL('./busy-app.ts', import.meta.url), { type: 'module' });
const paints = [];
const results = [];
const longTasks = [];

new PerformanceObserver((list) => longTasks.push(...list.getEntries().map(({ duration }) => duration))).observe({
  type: 'longtask',
});

// From the moment the browser got the input, so that waiting behind another task counts, to the end of the next paint.
// A filter's result may take a later paint.
function timePaint({ timeStamp }, isFirst = true) {
  requestAnimationFrame(() => {
    const isBusy = document.querySelector('[aria-busy=true]');
    if (isBusy) timePaint({ timeStamp }, false);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      if (isFirst) paints.push(performance.now() - timeStamp);
      if (!isBusy) results.push(performance.now() - timeStamp);
    };
    port2.postMessage(0);
  });
}
const keys = [];
addEventListener('keydown', (event) => keys.push(event));
addEventListener('input', (event) => event.isTrusted && timePaint(keys.at(-1)), { capture: true });
addEventListener('click', (event) => event.isTrusted && timePaint(event));

/** Resolves once the panel has the whole state. Batches keep arriving after that. */
function start(size) {
  return new Promise((resolve) => {
    worker.onmessage = ({ data: { json, backlog } }) => {
      tab.receive(json);
      if (backlog === 0) resolve();
      setTimeout(() => worker.postMessage(null), backlog === 0 ? BATCH_INTERVAL : 0);
    };
    worker.postMessage(size);
  });
}

window.bench = { start, stop: () => worker.terminate(), paints, results, longTasks };
