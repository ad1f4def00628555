import browser from 'webextension-polyfill';
import { type FromPanel, portName, type SettingsRequest, type ToPanel } from '../../src/background/ports.ts';
import type { Milliseconds } from '../../src/trace/trace.ts';
import { Inbox } from './inbox.ts';

const FIRST_RETRY: Milliseconds = 100;
const LAST_RETRY: Milliseconds = 5000;
/** The browser stops a background that has had no message for 30 s. */
const PING_INTERVAL: Milliseconds = 20_000;

export type LineEvent = ToPanel | { type: 'disconnected' };

/** Connects to the background, and again whenever that has been stopped. Returns the way to write to it. */
export function openBackgroundLine(tabId: number, handle: (event: LineEvent) => void): (message: FromPanel) => void {
  const inbox = new Inbox(
    () => performance.now(),
    (resume, pause) => setTimeout(resume, pause),
  );
  let current: browser.Runtime.Port | undefined;
  let retry = FIRST_RETRY;

  function post(message: FromPanel, port = current): void {
    try {
      if (port === current) port?.postMessage(message);
    } catch {
      // The port has closed, and its disconnect event follows.
    }
  }

  function connect(): void {
    if (!browser.runtime?.id) {
      handle({ type: 'notice', text: 'The extension was updated or removed. Export, then open DevTools again.' });
      return;
    }
    const port = browser.runtime.connect({ name: portName({ role: 'panel', tabId }) });
    current = port;
    port.onMessage.addListener((data) => {
      const message = data as ToPanel;
      retry = FIRST_RETRY;
      inbox.add(() => {
        if ('cost' in message && message.cost > 0) post({ type: 'receipt', cost: message.cost }, port);
        handle(message);
      });
    });
    port.onDisconnect.addListener(() => {
      current = undefined;
      inbox.add(() => handle({ type: 'disconnected' }));
      setTimeout(connect, retry);
      retry = Math.min(2 * retry, LAST_RETRY);
    });
  }

  connect();
  setInterval(() => post({ type: 'ping' }), PING_INTERVAL);
  return (message) => post(message);
}

export async function requestSettings(request: SettingsRequest): Promise<void> {
  await browser.runtime.sendMessage(request);
}
