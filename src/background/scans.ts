// Every scan in a tab starts with a `scan` command, which gets the best evidence that there is on its way to the realm:
//
//   a program has started this browser     it takes a heap snapshot        node/browser/serve-snapshots.ts
//   the user allows the debugger           a walk names holders            scan/walk/
//   otherwise, or if that fails            the realm scans by itself       scan/in-browser.ts

import { CdpClient, type CdpSession } from '../scan/cdp-client.ts';
import { WALK_LIMIT, walkOverCdp } from '../scan/walk/over-cdp.ts';
import type { Command } from '../trace/messages.ts';
import type { Milliseconds } from '../trace/trace.ts';
import { builtScript } from './content-scripts.ts';
import { SNAPSHOT_DONE, SNAPSHOT_REQUEST } from './ports.ts';
import type { Tabs } from './tabs.ts';
import type { Session } from './worker-debugger.ts';

type ScanCommand = Extract<Command, { type: 'scan' }>;

/** A busy realm does not reply, and so cannot notice the walk's own time limit. This one ends the wait for it. */
const TIMEOUT: Milliseconds = WALK_LIMIT + 10_000;

export class Scans {
  private readonly running = new Map<number, AbortController>();
  private readonly snapshots = new Map<number, (error?: string) => void>();

  constructor(private readonly tabs: Tabs) {
    Object.assign(globalThis, {
      [SNAPSHOT_DONE]: (request: number, error?: string): void => this.snapshots.get(request)?.(error),
    });
  }

  async start(tabId: number, link: string, command: ScanCommand): Promise<void> {
    const { router, panels } = this.tabs.get(tabId);
    const { request, realm = '', mayWalk } = command;
    const { signal } = this.running.set(request, new AbortController()).get(request) as AbortController;
    const onProgress = (step: string): void =>
      router.deliver(link, JSON.stringify({ type: 'scanning', request, step }));
    let isDone = SNAPSHOT_REQUEST in globalThis || mayWalk;
    try {
      if (SNAPSHOT_REQUEST in globalThis) await this.takeSnapshot(request, realm, onProgress);
      else if (mayWalk) await this.walk(tabId, realm, signal, onProgress);
    } catch (error) {
      isDone = false;
      const text = `Find leaks could not read JavaScript, and so names no holders: ${(error as Error).message}.`;
      if (!signal.aborted) for (const post of panels) post({ type: 'notice', text });
    }
    this.running.delete(request);
    if (!signal.aborted) router.command(link, { type: 'scan', request, isDone });
  }

  cancel(request: number): void {
    this.running.get(request)?.abort();
  }

  private async takeSnapshot(request: number, realm: string, onProgress: (step: string) => void): Promise<void> {
    onProgress('Taking a heap snapshot');
    const error = await new Promise<string | undefined>((resolve) => {
      this.snapshots.set(request, resolve);
      Reflect.get(globalThis, SNAPSHOT_REQUEST)(JSON.stringify({ request, realm }));
    });
    this.snapshots.delete(request);
    if (error) throw new Error(error);
  }

  private walk(tabId: number, realm: string, cancel: AbortSignal, onProgress: (step: string) => void): Promise<void> {
    const signal = AbortSignal.any([cancel, AbortSignal.timeout(TIMEOUT)]);
    const stopped = new Promise<never>((_, reject) => {
      signal.onabort = (): void => reject(new Error(`it was busy for ${TIMEOUT / 1000} s`));
    });
    stopped.catch(() => {});
    async function walkIn(api: typeof chrome.debugger, sessions: Session[]): Promise<void> {
      const script = await (await fetch(`/${builtScript('scan')}`)).text();
      // Some never answer, such as the threads of a pool.
      const search = sessions.map(async (session) => {
        const client = new CdpClient(cdpSession(api, session));
        return { client, context: await client.findRealm(realm) };
      });
      const { client, context } = await Promise.any(search).catch(() => {
        throw new Error('the debugger does not reach every worker');
      });
      await walkOverCdp(client, context, { script, signal, onProgress });
    }
    return this.tabs.withDebugger(tabId, (api, sessions) => Promise.race([walkIn(api, sessions), stopped]));
  }
}

function cdpSession(api: typeof chrome.debugger, session: Session): CdpSession {
  type Listener = (params: unknown) => void;
  const filters = new Map<
    Listener,
    (source: chrome.debugger.DebuggerSession, method: string, params?: object) => void
  >();
  return {
    send: (method: string, params?: Record<string, unknown>) => api.sendCommand(session, method, params),
    on(event: string, listener: Listener): void {
      const filter = ({ tabId, sessionId }: chrome.debugger.DebuggerSession, method: string, params?: object): void => {
        if (tabId === session.tabId && sessionId === session.sessionId && method === event) listener(params);
      };
      filters.set(listener, filter);
      api.onEvent.addListener(filter);
    },
    off(_: string, listener: Listener): void {
      const filter = filters.get(listener);
      if (filter) api.onEvent.removeListener(filter);
    },
  };
}
