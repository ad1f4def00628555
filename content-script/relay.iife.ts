// Runs in the extension's own world of a traced document, and carries text between the shim and the background.

import browser from 'webextension-polyfill';
import { type FromRelay, portName, RECONNECT, type ToRelay } from '../src/background/ports.ts';
import { SendWindow } from '../src/background/send-window.ts';
import { MAX_REPORT_LENGTH } from '../src/trace/messages.ts';
import { followSettings } from './follow-settings.ts';
import { NO_WORKER, offerLine, type PageLine } from './page-line.ts';

const MAX_WORKER_ID_LENGTH = 100;
const RECONNECT_DELAY = 500;

offerLine((line) => {
  const { workers } = followSettings((settings) => line.toShim({ type: 'settings', settings }));
  const start = (): void => relay(line, workers);
  // A prerendered page shares the id of the tab that the user is looking at.
  if ('prerendering' in document && document.prerendering) {
    document.addEventListener('prerenderingchange', start, { once: true });
  } else start();
});

function relay(line: PageLine, tracesWorkers: boolean): void {
  const documentId = crypto.getRandomValues(new Uint32Array(4)).join('-');
  let open: { port: browser.Runtime.Port; window: SendWindow<FromRelay> } | undefined;

  function connect(): void {
    // An extension that was removed or updated leaves its old content scripts without a runtime.
    if (open || !browser.runtime?.id) return;
    const port = browser.runtime.connect({ name: portName({ role: 'relay', documentId }) });
    const window = new SendWindow<FromRelay>((message) => port.postMessage(message));
    open = { port, window };
    port.onMessage.addListener((data) => {
      const message = data as ToRelay;
      if (message.type === 'receipt') window.release(message.cost);
      else line.toShim(message);
    });
    port.onDisconnect.addListener(() => {
      if (open?.port === port) disconnect();
      // An idle background may sleep, and a panel wakes it. One that holds the debugger has workers to release.
      if (tracesWorkers) setTimeout(connect, RECONNECT_DELAY);
    });
    line.toShim({ type: 'reconnected' });
  }

  function disconnect(): void {
    open?.port.disconnect();
    open = undefined;
    line.toShim({ type: 'command', worker: NO_WORKER, command: { type: 'unwatch' } });
  }

  line.onToRelay((worker, report) => {
    if (worker.length > MAX_WORKER_ID_LENGTH) return;
    if (worker !== NO_WORKER) connect();
    if (report.length > MAX_REPORT_LENGTH) open?.window.drop();
    else open?.window.send({ type: 'report', worker, report }, report.length);
  });

  browser.runtime.onMessage.addListener(async (message: unknown) => {
    if (message === RECONNECT) connect();
    return true;
  });

  // The back/forward cache closes the port, and need not tell the frozen page.
  addEventListener('pageshow', ({ persisted, isTrusted }) => {
    if (!persisted || !isTrusted) return;
    disconnect();
    connect();
  });
  connect();
}
