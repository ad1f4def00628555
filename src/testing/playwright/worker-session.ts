import { EventEmitter } from 'node:events';

/** The part of the DevTools protocol's session that is used here. */
export interface Session {
  send(method: string, params?: object): Promise<unknown>;
  on<Params>(event: string, listener: (params: Params) => void): unknown;
}

interface Message {
  id?: number;
  method?: string;
  params?: unknown;
  result?: unknown;
  error?: { message: string };
}

interface Attached {
  sessionId: string;
  targetInfo: { type: string; url: string };
}

/** A worker's session, carried inside its parent's, since Playwright offers none of its own. */
export class WorkerSession extends EventEmitter {
  readonly url: string;
  readonly #parent: Session;
  readonly #sessionId: string;
  readonly #pending = new Map<number, (answer: Message) => void>();
  #lastId = 0;

  constructor(parent: Session, { sessionId, targetInfo }: Attached) {
    super();
    this.url = targetInfo.url;
    this.#parent = parent;
    this.#sessionId = sessionId;
  }

  async send(method: string, params: object = {}): Promise<unknown> {
    const id = ++this.#lastId;
    const { result, error } = await new Promise<Message>((resolve) => {
      this.#pending.set(id, resolve);
      const message = JSON.stringify({ id, method, params });
      this.#parent
        .send('Target.sendMessageToTarget', { sessionId: this.#sessionId, message })
        .catch((error: Error) => resolve({ error }));
    });
    this.#pending.delete(id);
    if (error) throw new Error(error.message);
    return result;
  }

  async evaluate(expression: string): Promise<unknown> {
    const answer = await this.send('Runtime.evaluate', { expression, awaitPromise: true, returnByValue: true });
    const { result, exceptionDetails } = answer as { result: { value: unknown; description?: string } } & {
      exceptionDetails?: object;
    };
    if (exceptionDetails) throw new Error(result.description);
    return result.value;
  }

  receive(message: Message): void {
    if (message.method) this.emit(message.method, message.params);
    else this.#pending.get(message.id ?? 0)?.(message);
  }

  end(): void {
    for (const settle of this.#pending.values()) settle({ error: { message: 'The worker has ended.' } });
    this.emit('ended');
  }
}

/** Calls back at once for each worker that starts under `parent`, and theirs. It must not wait: the worker does not. */
export function watchWorkers(parent: Session, started: (worker: WorkerSession) => void): Promise<unknown> {
  const workers = new Map<string, WorkerSession>();
  parent.on('Target.attachedToTarget', (attached: Attached) => {
    const worker = new WorkerSession(parent, attached);
    workers.set(attached.sessionId, worker);
    started(worker);
    watchWorkers(worker, started).catch(() => {});
    worker.send('Runtime.runIfWaitingForDebugger').catch(() => {});
  });
  parent.on('Target.receivedMessageFromTarget', ({ sessionId, message }: { sessionId: string; message: string }) =>
    workers.get(sessionId)?.receive(JSON.parse(message)),
  );
  parent.on('Target.detachedFromTarget', ({ sessionId }: Attached) => {
    workers.get(sessionId)?.end();
    workers.delete(sessionId);
  });
  parent.on('ended', () => {
    for (const worker of workers.values()) worker.end();
  });
  const filter = [{ type: 'worker' }];
  return parent.send('Target.setAutoAttach', {
    autoAttach: true,
    waitForDebuggerOnStart: true,
    flatten: false,
    filter,
  });
}
