import type { Command, RealmFile, Report } from '../../trace/messages.ts';
import { RealmMirror } from '../../trace/mirror.ts';
import { readReport } from '../../trace/read-report.ts';
import type { Milliseconds, Realm } from '../../trace/trace.ts';
import { AGENT_ENTRY } from './agent-names.ts';

/** A realm answers between its tasks, so one that never rests would hold up the test for good. */
const PATIENCE: Milliseconds = 30_000;
const MAX_FILE_BYTES = 2 ** 29;

/** A frame or a worker. */
export interface Place {
  evaluate(expression: string): Promise<unknown>;
}

/** The fixture's end of the line to one document or worker. */
export class TracedRealm {
  readonly place: Place;
  /** The workers and frames that it started. */
  children: Extract<Report, { type: 'children' }>['children'] = [];
  /** Why its reports can no longer be believed. */
  fault: string | undefined;
  readonly #id: string;
  readonly #mirror = new RealmMirror();
  #listener: ((report: Report) => void) | undefined;
  #requestCount = 0;

  constructor(id: string, place: Place) {
    this.#id = id;
    this.place = place;
  }

  get realm(): Realm {
    return this.#mirror.realm;
  }

  /** Returns the answer that a batch needs. */
  receive(text: string): Command | undefined {
    try {
      const report = readReport(text);
      if (report.type === 'batch') this.#mirror.apply(report.batch);
      if (report.type === 'children') this.children = report.children;
      this.#listener?.(report);
      return report.type === 'batch' ? { type: 'ack', sequence: report.batch.sequence } : undefined;
    } catch (error) {
      this.fault ??= (error as Error).message;
      return undefined;
    }
  }

  /** Resolves to whether the realm is still there. */
  async send(command: Command): Promise<boolean> {
    const call = `globalThis[Symbol.for('${AGENT_ENTRY}')]?.(...${JSON.stringify([this.#id, command])})`;
    return (await this.place.evaluate(call).catch(() => false)) === true;
  }

  /** Resolves to whether all that the realm has done so far has arrived. */
  async sync(): Promise<boolean> {
    do if (!(await this.#ask({ type: 'sync' }, 'synced'))) return false;
    while (this.#mirror.backlog > 0 && !this.fault);
    return !this.fault;
  }

  /** The realm reads it, with its own rights and through the test's routes. */
  async read(file: RealmFile): Promise<Uint8Array | undefined> {
    const request = ++this.#requestCount;
    const parts: Buffer[] = [];
    for (let length = 0; length <= MAX_FILE_BYTES; ) {
      const chunk = await this.#ask({ type: 'read', request, file }, 'chunk');
      if (!chunk?.base64) return undefined;
      const part = Buffer.from(chunk.base64, 'base64');
      parts.push(part);
      length += part.length;
      if (chunk.last) return new Uint8Array(Buffer.concat(parts));
    }
    return undefined;
  }

  #ask<Type extends Report['type']>(command: Command, type: Type): Promise<(Report & { type: Type }) | undefined> {
    return new Promise((resolve) => {
      const settle = (report?: Report & { type: Type }): void => {
        clearTimeout(timer);
        resolve(report);
      };
      const timer = setTimeout(settle, PATIENCE);
      this.#listener = (report): void => {
        if (report.type === type) settle(report as Report & { type: Type });
      };
      this.send(command).then((isThere) => isThere || settle());
    });
  }
}
