import { type Command, LEAVING, MAX_CHILDREN } from '../../trace/messages.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import type { Start } from './notice-children.ts';
import type { ChannelMessage, WorkerIdentity } from './worker-channel.ts';

/** Two threads' readings of the time of day can differ by this much. */
const CLOCK_SLACK: Milliseconds = 20;

interface Adopted {
  name: string;
  /** The id of the worker that started it. */
  parent?: string;
  /** The latest roll call that it answered. */
  present: number;
  hasEnded?: boolean;
}

/**
 * The document's end of the worker channel. Every tab of the origin hears every worker, so a document adopts
 * only one that it has been expecting: from an address that it started, and no older than that start.
 */
export class WorkerBridge {
  private readonly expected: (Start & Pick<Adopted, 'parent'>)[] = [];
  private readonly adopted = new Map<string, Adopted>();
  /** By address: how many workers were terminated that are not yet known by their id, and the latest roll call. */
  private readonly missing = new Map<string, { count: number; rollCall: number }>();
  private rollCallCount = 0;

  constructor(
    private readonly post: (message: ChannelMessage) => void,
    private readonly forward: (worker: string, report: string) => void,
  ) {}

  expect(start: Start, parent?: string): void {
    if (this.expected.push({ ...start, parent }) > MAX_CHILDREN) this.expected.shift();
    // Shared and service workers may have been running, and silent, for a long time.
    if (start.kind !== 'worker') this.command(start.name, { type: 'watch' });
  }

  /** A terminated worker sends nothing, and a `Worker` does not know its realm's id. So ask all from that address. */
  noteTerminated(name: string): void {
    const isKnown = (start: { name: string }): boolean => start.name === name;
    if (!this.expected.some(isKnown) && this.running(name).length === 0) return;
    const rollCall = ++this.rollCallCount;
    this.missing.set(name, { count: (this.missing.get(name)?.count ?? 0) + 1, rollCall });
    if (this.missing.size > MAX_CHILDREN) this.missing.delete([...this.missing.keys()][0]);
    this.post({ to: name, rollCall });
    this.findMissing(name);
  }

  hear(message: ChannelMessage): void {
    if (!('from' in message)) return;
    const { id, name } = message.from;
    const worker = this.adopted.get(id) ?? this.adopt(message.from);
    if (!worker) return;
    if ('started' in message) this.expect(message.started, id);
    else if ('terminated' in message) this.noteTerminated(message.terminated);
    else if ('present' in message) worker.present = message.present;
    else if (message.report === LEAVING) this.end(id);
    else this.forward(id, message.report);
    this.findMissing(name);
  }

  command(to: string, command: Command): void {
    this.post({ to, command });
  }

  /** Has every adopted worker start over, for a receiver that has lost what they said. */
  restart(): void {
    for (const [id, { hasEnded }] of this.adopted) if (!hasEnded) this.command(id, { type: 'watch' });
  }

  private adopt({ id, kind, name, at }: WorkerIdentity): Adopted | undefined {
    const dedicated = kind === 'worker';
    const index = this.expected.findIndex(
      (start) => start.kind === kind && start.name === name && (!dedicated || start.at <= at + CLOCK_SLACK),
    );
    if (index < 0) return undefined;
    this.adopted.set(id, { name, parent: this.expected[index].parent, present: 0 });
    // The browser stops and restarts the other kinds as it sees fit, so they stay expected.
    if (dedicated) this.expected.splice(index, 1);
    const missing = this.missing.get(name);
    if (missing) this.post({ to: id, rollCall: missing.rollCall });
    return this.adopted.get(id);
  }

  /** A busy worker is silent too, so workers count as ended only once no more are silent than were terminated. */
  private findMissing(name: string): void {
    const missing = this.missing.get(name);
    if (!missing) return;
    const silent = this.running(name).filter(([, { present }]) => present < missing.rollCall);
    const unheardCount = this.expected.filter((start) => start.name === name).length;
    if (silent.length + unheardCount > missing.count) return;
    missing.count -= silent.length;
    if (missing.count === 0) this.missing.delete(name);
    for (const [id] of silent) this.end(id);
  }

  private running(name: string): [string, Adopted][] {
    return [...this.adopted].filter(([, worker]) => worker.name === name && !worker.hasEnded);
  }

  /** The workers that it started stop with it. */
  private end(id: string): void {
    const worker = this.adopted.get(id);
    if (!worker || worker.hasEnded) return;
    worker.hasEnded = true;
    this.forward(id, LEAVING);
    for (const [child, { parent }] of this.adopted) if (parent === id) this.end(child);
  }
}
