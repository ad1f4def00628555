/** The most characters in flight. It is above what a realm sends ahead, so that only a flood reaches it. */
export const WINDOW = 48_000_000;
/** What a message counts for besides its text, so that many small ones fill the window too. */
const OVERHEAD = 8000;

/** The receiver has handled messages that cost this much. */
export interface Receipt {
  type: 'receipt';
  cost: number;
}

export type Windowed<Message> = (Message & { cost: number }) | { type: 'dropped'; cost: number };

/**
 * A port has no back pressure: what a page floods it with would pile up in the browser. This bounds what is on
 * its way, drops the rest, and tells the receiver so once there is room again.
 */
export class SendWindow<Message> {
  private inFlight = 0;
  private dropped = false;

  constructor(private readonly post: (message: Windowed<Message>) => void) {}

  send(message: Message, length: number): void {
    const cost = OVERHEAD + length;
    if (this.inFlight + cost > WINDOW) this.dropped = true;
    else this.force(message, cost);
  }

  /** Sends regardless of the window, for messages that must arrive and that a page cannot flood. */
  force(message: Message, cost = 0): void {
    this.inFlight += cost;
    this.post({ ...message, cost });
  }

  /** Has the receiver told of a loss that happened before this window. */
  drop(): void {
    this.dropped = true;
    this.release(0);
  }

  release(cost: number): void {
    this.inFlight -= cost;
    if (!this.dropped || this.inFlight > WINDOW / 2) return;
    this.dropped = false;
    this.inFlight += OVERHEAD;
    this.post({ type: 'dropped', cost: OVERHEAD });
  }
}
