import { Batcher } from '../../heap/batcher.ts';
import {
  type Child,
  type Command,
  MAX_CHILDREN,
  MAX_SENTENCE_LENGTH,
  type RealmFile,
  type Report,
  SCRIPT_LIST,
} from '../../trace/messages.ts';
import type { Milliseconds } from '../../trace/trace.ts';
import type { Inbox } from '../senders/inbox.ts';
import { watchSending } from '../senders/watch-sending.ts';
import { TimerLog } from '../timers.ts';
import type { Tracer } from '../tracer.ts';
import { BatchSender } from './batch-sender.ts';
import { FileServer, fetchBytes, listScripts } from './file-server.ts';
import { noticeChildren, type Start } from './notice-children.ts';
import { repeat } from './repeat.ts';
import { providedScan } from './scan-provider.ts';

const TURN_INTERVAL: Milliseconds = 200;
const CONNECTED = Symbol.for('wasm-memory.connected');

export interface Transport {
  send(report: string): void;
  /** The realm has started a worker or a frame. */
  started?(start: Start): void;
  /** It has terminated a worker from this address. */
  terminated?(name: string): void;
}

export interface Connection {
  receive(command: Command): void;
  /** Sends what is pending now. Says whether anything was. */
  flush(): boolean;
  /** Flushes, and says that the document is being left or that the worker stops. */
  leave(): void;
}

/** Whether some copy of this code, the extension's or the app's own, has connected the tracer. */
export function isConnected(tracer: Tracer): boolean {
  return CONNECTED in tracer;
}

/** The realm's end of the line to the panel. Until it is watched it sends nothing and runs no timer. */
export function connect(tracer: Tracer, transport: Transport, inbox?: Inbox): Connection {
  Reflect.defineProperty(tracer, CONNECTED, { value: true });
  // Taken now, because apps replace them.
  const { fetch } = globalThis;
  const { stringify } = JSON;
  const now = performance.now.bind(performance);

  function report(message: Report): number {
    const text = stringify(message);
    transport.send(text);
    return text.length;
  }

  async function open(file: RealmFile): Promise<Uint8Array | undefined> {
    if ('module' in file) return tracer.debugBytes(file.module);
    return file.url === SCRIPT_LIST ? listScripts() : fetchBytes(fetch, file.url, 'cors');
  }

  const sender = new BatchSender(new Batcher(tracer.ledger), (batch) => report({ type: 'batch', batch }), now);
  const files = new FileServer(open);
  const children = new Map<string, Child>();
  let childrenChanged = false;
  let stopTurns: (() => void) | undefined;

  function turn(): void {
    tracer.poll();
    sender.onTurn();
    if (childrenChanged) report({ type: 'children', children: [...children.values()] });
    childrenChanged = false;
  }

  noticeChildren(
    (start) => {
      const { kind, name } = start;
      const key = `${kind} ${name}`;
      if (children.has(key) || children.size < MAX_CHILDREN) {
        children.set(key, { kind, name, count: (children.get(key)?.count ?? 0) + 1 });
        childrenChanged = true;
      }
      transport.started?.(start);
    },
    (name) => transport.terminated?.(name),
    watchSending(tracer, inbox),
  );

  // Timers are watched only from the first heap: a paused worker has none, and a page without Wasm should pay nothing.
  tracer.memories.onHeap ??= (): void => {
    tracer.timers ??= new TimerLog(now, (above) => tracer.captureStack(above));
  };

  globalThis.addEventListener?.('error', ({ error }) => tracer.seeUncaught(error));
  globalThis.addEventListener?.('unhandledrejection', ({ reason }) => tracer.seeUncaught(reason));

  tracer.ledger.onPoint(() => {
    try {
      sender.onWork();
    } catch {
      // This runs inside the app's malloc, perhaps with no stack left. The panel notices the gap and asks again.
    }
  });

  function receive(command: Command): void {
    switch (command.type) {
      case 'watch':
        stopTurns ??= repeat(turn, TURN_INTERVAL);
        childrenChanged = children.size > 0;
        tracer.poll();
        sender.watch();
        break;
      case 'unwatch':
        stopTurns?.();
        stopTurns = undefined;
        sender.unwatch();
        break;
      case 'ack':
        sender.acknowledge(command.sequence);
        break;
      case 'sync':
        flush();
        report({ type: 'synced', sequence: sender.sequence });
        break;
      case 'clear':
        tracer.ledger.clear();
        break;
      case 'mark':
        tracer.ledger.mark(command.name, command.round === true);
        break;
      case 'scan':
        scan(command.request, command.isDone);
        break;
      case 'read':
        files.read(command.request, command.file).then(report);
        break;
    }
  }

  async function scan(request: number, isDone = false): Promise<void> {
    let last = { step: '', at: 0 };
    let error: string | undefined;
    try {
      const run = isDone ? ignore : providedScan();
      if (!run) throw new Error('The code of the scan could not be loaded there.');
      await run((step, fraction) => {
        if (step === last.step && now() - last.at < TURN_INTERVAL) return;
        last = { step, at: now() };
        report({ type: 'scanning', request, step, fraction });
      });
      flush();
    } catch (cause) {
      error = String((cause as Error)?.message ?? cause).slice(0, MAX_SENTENCE_LENGTH);
    }
    report({ type: 'scanned', request, error });
  }

  function flush(): boolean {
    tracer.poll();
    return sender.flush();
  }

  function leave(): void {
    if (!stopTurns) return;
    flush();
    report({ type: 'leaving' });
  }

  return { receive, flush, leave };
}

function ignore(): void {}
