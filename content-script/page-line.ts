// The private line between the shim, in the page's world, and the relay, in the extension's. It is an element
// that belongs to no document. It changes hands before the page's first script, so the page cannot listen on it.

import type { Command } from '../src/trace/messages.ts';
import type { Settings } from '../src/tracer/settings.ts';

const OFFER = 'wasm-memory:offer';
const ASK = 'wasm-memory:ask';

export type ToShim =
  /** The first one installs the tracer. */
  | { type: 'settings'; settings: Settings }
  /** The extension's background may have lost what it knew. */
  | { type: 'reconnected' }
  | { type: 'command'; worker: string; command: Command };

/** Stands for the document's own realm where a worker's id is expected. */
export const NO_WORKER = '';

export class PageLine {
  private readonly dispatch: (event: Event) => boolean;
  private readonly Message = CustomEvent;

  constructor(private readonly element: EventTarget) {
    this.dispatch = element.dispatchEvent.bind(element);
  }

  toShim(message: ToShim): void {
    this.send('down', JSON.stringify(message));
  }

  onToShim(listener: (message: ToShim) => void): void {
    const { parse } = JSON;
    this.listen('down', (text) => listener(parse(text)));
  }

  toRelay(worker: string, report: string): void {
    this.send('up', `${worker}\n${report}`);
  }

  onToRelay(listener: (worker: string, report: string) => void): void {
    this.listen('up', (text) => {
      const end = text.indexOf('\n');
      if (end >= 0) listener(text.slice(0, end), text.slice(end + 1));
    });
  }

  // Only strings cross between the worlds in every browser.
  private send(direction: string, detail: string): void {
    this.dispatch(new this.Message(direction, { detail }));
  }

  private listen(direction: string, listener: (text: string) => void): void {
    this.element.addEventListener(direction, (event) => {
      const { detail } = event as CustomEvent<unknown>;
      if (typeof detail === 'string') listener(detail);
    });
  }
}

/** The relay's half of the handshake. Browsers start the two scripts in either order. */
export function offerLine(taken: (line: PageLine) => void): void {
  const element = document.createElementNS('http://www.w3.org/1999/xhtml', 'span');
  function offer(): boolean {
    const accepted = !dispatchEvent(new FocusEvent(OFFER, { relatedTarget: element, cancelable: true }));
    if (accepted) taken(new PageLine(element));
    return accepted;
  }
  if (!offer()) addEventListener(ASK, offer, { once: true });
}

/** The shim's half of the handshake. */
export function takeLine(taken: (line: PageLine) => void): void {
  function take(event: Event): void {
    event.preventDefault();
    taken(new PageLine((event as FocusEvent).relatedTarget as EventTarget));
  }
  addEventListener(OFFER, take, { once: true });
  dispatchEvent(new Event(ASK));
}
