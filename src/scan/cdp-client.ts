/** A DevTools protocol session, from Puppeteer, Playwright or `chrome.debugger`. */
export interface CdpSession {
  send(method: never, params?: never): Promise<unknown>;
  on(event: never, listener: never): unknown;
  off(event: never, listener: never): unknown;
}

export interface RemoteObject {
  type?: string;
  className?: string;
  value?: unknown;
  objectId?: string;
}

interface Evaluated {
  result: RemoteObject;
  exceptionDetails?: { text: string; exception?: { description?: string } };
}

interface Context {
  id: number;
  auxData?: { isDefault?: boolean };
}

/** The realm's tracer, as an expression. */
export const TRACER_EXPRESSION = "globalThis[Symbol.for('wasm-memory.tracer')]";

export class CdpClient {
  constructor(private readonly session: CdpSession) {}

  send<Result>(method: string, params?: object): Promise<Result> {
    return this.session.send(method as never, params as never) as Promise<Result>;
  }

  /** Runs code in the realm, and throws what that throws. */
  async run(method: string, params: object): Promise<RemoteObject> {
    const { result, exceptionDetails } = await this.send<Evaluated>(method, { ...params, silent: true });
    const { text, exception } = exceptionDetails ?? {};
    if (exceptionDetails) throw new Error((exception?.description ?? text)?.split('\n')[0]);
    return result;
  }

  async evaluate(contextId: number | undefined, expression: string): Promise<unknown> {
    return (await this.run('Runtime.evaluate', { expression, contextId, returnByValue: true })).value;
  }

  /** The documents' own worlds, or the worker's. Chrome announces them before it answers. */
  async listContexts(): Promise<number[]> {
    const contexts: Context[] = [];
    const hear = ({ context }: { context: Context }): unknown => contexts.push(context);
    await this.listening('Runtime.executionContextCreated', hear, () => this.send('Runtime.enable'));
    await this.send('Runtime.disable');
    return contexts.flatMap(({ id, auxData }) => (auxData?.isDefault === false ? [] : id));
  }

  /** The context of the realm with this id, which is undefined for the session's first. Rejects if it is not here. */
  async findRealm(id: string): Promise<number | undefined> {
    const isIt = `${TRACER_EXPRESSION}?.ledger.info.id === ${JSON.stringify(id)}`;
    if (await this.evaluate(undefined, isIt)) return undefined;
    // Listing would cost a worker the binding through which it reports.
    const contexts = (await this.evaluate(undefined, "'document' in globalThis")) ? await this.listContexts() : [];
    for (const context of contexts) if (await this.evaluate(context, isIt).catch(() => false)) return context;
    throw new Error('it is not in this session');
  }

  async listening<Event>(event: string, hear: (event: Event) => unknown, work: () => unknown): Promise<void> {
    this.session.on(event as never, hear as never);
    try {
      await work();
    } finally {
      this.session.off(event as never, hear as never);
    }
  }
}
