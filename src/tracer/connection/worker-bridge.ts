import { type Command, MAX_CHILDREN } from '../../trace/messages.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import type { Start } from './notice-children.ts';
import type { ChannelMessage, Speaker } from './worker-channel.ts';

/** Two threads' readings of the time of day can differ by this much. */
const CLOCK_SLACK: Milliseconds = 20;

/**
 * The document's end of the worker channel. Every tab of the origin hears every worker, so a document adopts
 * only one that it has been expecting: from an address that it started, and no older than that start.
 */
export class WorkerBridge {
  private readonly expected: Start[] = [];
  private readonly adopted = new Set<string>();

  constructor(
    private readonly post: (message: ChannelMessage) => void,
    private readonly forward: (worker: string, report: string) => void,
  ) {}

  expect(start: Start): void {
    if (this.expected.push(start) > MAX_CHILDREN) this.expected.shift();
    // Shared and service workers may have been running, and silent, for a long time.
    if (start.kind !== 'worker') this.command(start.name, { type: 'watch' });
  }

  hear(message: ChannelMessage): void {
    if (!('from' in message) || !this.adopt(message.from)) return;
    if ('started' in message) this.expect(message.started);
    else this.forward(message.from.id, message.report);
  }

  command(to: string, command: Command): void {
    this.post({ to, command });
  }

  /** Has every adopted worker start over, for a receiver that has lost what they said. */
  restart(): void {
    for (const id of this.adopted) this.command(id, { type: 'watch' });
  }

  private adopt({ id, kind, name, at }: Speaker): boolean {
    if (this.adopted.has(id)) return true;
    const dedicated = kind === 'worker';
    const index = this.expected.findIndex(
      (start) => start.kind === kind && start.name === name && (!dedicated || start.at <= at + CLOCK_SLACK),
    );
    if (index < 0) return false;
    // The browser stops and restarts the other kinds as it sees fit, so they stay expected.
    if (dedicated) this.expected.splice(index, 1);
    this.adopted.add(id);
    return true;
  }
}
