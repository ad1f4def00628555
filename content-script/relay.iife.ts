// Runs in the extension's own world of a traced document, and carries text between the shim and the background.

import browser from 'webextension-polyfill';
import { type FromRelay, portName, RECONNECT, type ToRelay } from '../src/background/ports.ts';
import { SendWindow } from '../src/background/send-window.ts';
import { type Command, MAX_REPORT_LENGTH, type Report } from '../src/trace/messages.ts';
import { FileServer, fetchBytes } from '../src/tracer/connection/file-server.ts';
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
  /** In the back/forward cache, where a message that was on its way can still reach us. */
  let isCached = false;

  // The page sees nothing of a request from this world. As its content security policy does not apply either,
  // only its own origin is read from here.
  const files = new FileServer(async (file) =>
    // In Firefox the bytes belong to the page's world, and only a copy can be cut into chunks.
    'url' in file ? structuredClone(await fetchBytes(fetch, file.url, 'same-origin')) : undefined,
  );

  function answer(chunk: Report): void {
    forward(NO_WORKER, JSON.stringify(chunk));
  }

  function connect(): void {
    // An extension that was removed or updated leaves its old content scripts without a runtime.
    if (open || isCached || !browser.runtime?.id) return;
    const port = browser.runtime.connect({ name: portName({ role: 'relay', documentId }) });
    const window = new SendWindow<FromRelay>((message) => port.postMessage(message));
    open = { port, window };
    port.onMessage.addListener((data) => {
      const message = data as ToRelay;
      if (message.type === 'receipt') window.release(message.cost);
      else if (isOwnRead(message.command)) files.read(message.command.request, message.command.file).then(answer);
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

  /** Firefox keeps the port of a page in its back/forward cache open, which would keep the page in the panel. */
  function hide({ persisted, isTrusted }: PageTransitionEvent): void {
    if (!persisted || !isTrusted) return;
    isCached = true;
    disconnect();
  }

  function forward(worker: string, report: string): void {
    if (worker.length > MAX_WORKER_ID_LENGTH) return;
    if (worker !== NO_WORKER) connect();
    if (report.length > MAX_REPORT_LENGTH) open?.window.drop();
    else open?.window.send({ type: 'report', worker, report }, report.length);
  }

  line.onToRelay(forward);

  browser.runtime.onMessage.addListener(async (message: unknown) => {
    if (message === RECONNECT) connect();
    return true;
  });

  // The back/forward cache closes the port, and need not tell the frozen page.
  addEventListener('pageshow', ({ persisted, isTrusted }) => {
    if (!isTrusted) return;
    // Added this late so that it follows the shim's last report.
    addEventListener('pagehide', hide);
    if (!persisted) return;
    isCached = false;
    disconnect();
    connect();
    if (window === top) open?.window.force({ type: 'restored' });
  });
  connect();
}

function isOwnRead(command: Command): command is Extract<Command, { type: 'read' }> {
  return command.type === 'read' && 'url' in command.file && new URL(command.file.url).origin === origin;
}
