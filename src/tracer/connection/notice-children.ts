import { type Child, MAX_ADDRESS_LENGTH } from '../../trace/messages.ts';
import { patchConstructor, patchFunction } from '../patch.ts';
import type { WorkerWatch } from '../senders/watch-sending.ts';
import type { Callee } from '../stacks/raw-stack.ts';

export interface Start {
  kind: Child['kind'];
  name: string;
  /** Milliseconds since the Unix epoch, taken before the child could exist. */
  at: number;
}

const epochTime = Date.now;

/** Tells of every worker and frame that this realm starts, so that the panel can list those that never report. */
export function noticeChildren(
  started: (start: Start) => void,
  terminated: (name: string) => void,
  watch: WorkerWatch,
): void {
  const running = new WeakMap<object, string>();

  function notice(kind: Child['kind'], address: unknown, at = epochTime(), worker?: object, above?: Callee): void {
    try {
      const url = new URL(String(address), globalThis.document?.baseURI ?? location.href);
      const name = kind === 'frame' ? url.origin : addressOf(url.href);
      if (worker) running.set(worker, name);
      if (worker && above) watch.started(worker, name, above, at);
      started({ kind, name, at });
    } catch {
      // The app's own call has succeeded, and must not fail on our account.
    }
  }

  afterConstruction('Worker', (...made) => notice('worker', ...made));
  if (globalThis.Worker) {
    patchFunction(Worker.prototype, 'terminate', {
      apply(terminate, worker, args) {
        Reflect.apply(terminate, worker, args);
        watch.terminated(worker);
        const name = running.get(worker);
        if (name !== undefined && running.delete(worker)) terminated(name);
      },
    });
  }
  if (!globalThis.document) return;
  afterConstruction('SharedWorker', (address, at) => notice('shared-worker', address, at));

  new PerformanceObserver((list) => {
    for (const entry of list.getEntries() as PerformanceResourceTiming[]) {
      if (entry.initiatorType === 'iframe' || entry.initiatorType === 'frame') notice('frame', entry.name);
    }
  }).observe({ type: 'resource' });

  try {
    navigator.serviceWorker.ready.then(({ active }) => active && notice('service-worker', active.scriptURL), ignore);
  } catch {
    // Insecure and sandboxed documents have no service worker.
  }
}

/** The name that a worker goes by, both in its parent and in itself. */
export function addressOf(href: string): string {
  return href.split('#')[0].slice(0, MAX_ADDRESS_LENGTH);
}

function afterConstruction(
  name: 'Worker' | 'SharedWorker',
  listener: (address: unknown, at: number, worker: object, above: Callee) => void,
): void {
  patchConstructor(globalThis, name, (args, construct, trap) => {
    const at = epochTime();
    const worker = construct(...args);
    listener(args[0], at, worker, trap);
    return worker;
  });
}

function ignore(): void {}
