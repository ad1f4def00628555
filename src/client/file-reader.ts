import type { Command, RealmFile, Report } from '../trace/messages.ts';
import type { Bytes, Milliseconds } from '../trace/trace.ts';

/** The largest file that is read. It is above the largest debug builds in use. */
const MAX_FILE: Bytes = 1 << 29;
/** How long to wait for a chunk. A realm replies only between its tasks, so a busy one is slow. */
const TIMEOUT: Milliseconds = 60_000;

type Chunk = Extract<Report, { type: 'chunk' }>;

/** Asks a realm for files, one at a time. The realm reads them with its own rights; the extension fetches nothing. */
export class RealmFileReader {
  private queue: Promise<unknown> = Promise.resolve();
  private awaited: { request: number; settle(chunk: Chunk | undefined): void } | undefined;

  constructor(
    /** False when the realm is out of reach. */
    private readonly send: (command: Command) => boolean,
    private readonly wait: (resume: () => void, pause: Milliseconds) => void,
  ) {}

  /** Undefined if the realm cannot or does not deliver it. */
  read(file: RealmFile): Promise<Uint8Array | undefined> {
    const bytes = this.queue.then(() => this.readNow(file)).catch(() => undefined);
    this.queue = bytes;
    return bytes;
  }

  receive(chunk: Chunk): void {
    if (this.awaited?.request === chunk.request) this.awaited.settle(chunk);
  }

  abandon(): void {
    this.awaited?.settle(undefined);
  }

  private async readNow(file: RealmFile): Promise<Uint8Array | undefined> {
    // Random, because another panel may be asking the same realm.
    const [request] = crypto.getRandomValues(new Uint32Array(1));
    const parts: Uint8Array<ArrayBuffer>[] = [];
    for (let length = 0; length <= MAX_FILE; ) {
      const chunk = await this.ask(request, file);
      if (chunk?.base64 === undefined || (chunk.base64 === '' && !chunk.last)) return undefined;
      const part = fromBase64(chunk.base64);
      parts.push(part);
      length += part.length;
      if (chunk.last) return new Uint8Array(await new Blob(parts).arrayBuffer());
    }
    return undefined;
  }

  private ask(request: number, file: RealmFile): Promise<Chunk | undefined> {
    return new Promise((settle) => {
      this.awaited = { request, settle };
      if (this.send({ type: 'read', request, file })) this.wait(() => settle(undefined), TIMEOUT);
      else settle(undefined);
    });
  }
}

export function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}
