import { RealmFeed } from '../../client/realm-feed.ts';
import type { Command } from '../../trace/messages.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import { AGENT_ENTRY } from './agent-names.ts';

/** A realm answers between its tasks, so one that never rests would hold up the test for good. */
const PATIENCE: Milliseconds = 30_000;

/** A frame or a worker. */
export interface Place {
  evaluate(expression: string): Promise<unknown>;
}

/** Carries a feed's commands to one document or worker of a test. */
export class TracedRealm {
  readonly feed: RealmFeed;
  /** Why its reports can no longer be believed. */
  fault: string | undefined;
  #acknowledgement: Command | undefined;
  readonly #waiting = new Set<() => void>();

  constructor(
    id: string,
    readonly place: Place,
  ) {
    this.feed = new RealmFeed(
      { id, role: 'frame', live: true },
      {
        send: (_, command) => {
          if (command.type === 'ack') this.#acknowledgement = command;
          else this.send(command);
        },
        wait: (resume, pause) => setTimeout(resume, pause).unref(),
        refused: (reason) => {
          this.fault ??= reason;
        },
      },
    );
  }

  /** Returns the answer that a batch needs. A document gets that as the result of its own call. */
  receive(text: string): Command | undefined {
    this.#acknowledgement = undefined;
    this.feed.receive(text);
    for (const check of this.#waiting) check();
    return this.#acknowledgement;
  }

  /** A realm that takes no command has ended. */
  async send(command: Command): Promise<void> {
    const { feed } = this;
    const call = `globalThis[Symbol.for('${AGENT_ENTRY}')]?.(...${JSON.stringify([feed.link.id, command])})`;
    if ((await this.place.evaluate(call).catch(() => false)) === true || !feed.link.live) return;
    feed.end();
    // When is not known, so it is taken to be just after its last report.
    feed.showEnded(feed.realm?.startedAt);
    for (const check of this.#waiting) check();
  }

  /** Resolves to whether the realm still runs, and all that it has done so far has arrived. */
  sync(): Promise<boolean> {
    const { feed } = this;
    return new Promise((resolve) => {
      const settle = (isSynced: boolean): void => {
        clearTimeout(timer);
        this.#waiting.delete(check);
        resolve(isSynced);
      };
      const check = (): void => {
        if (this.fault || !feed.link.live) settle(false);
        else if (feed.isSettled) settle(true);
      };
      const timer = setTimeout(settle, PATIENCE, false);
      this.#waiting.add(check);
      feed.sync();
      check();
    });
  }
}
