import { clipped, LEDGER_LIMITS } from '../heap/limits.ts';
import type { RealmInfo, StackMode } from '../trace/trace.ts';

export function describeRealm(stackMode: StackMode): RealmInfo {
  const name = globalThis.location?.href ?? globalThis.process?.argv?.[1] ?? '';
  return {
    id: randomId(),
    kind: realmKind(),
    name: clipped(name, LEDGER_LIMITS.url),
    startedAt: epochTime(),
    stackMode,
  };
}

/** Rounds and inputs are matched across realms by time. The fine clock stands still while a machine sleeps. */
function epochTime(): number {
  const [fine, coarse] = [performance.timeOrigin + performance.now(), Date.now()];
  return Math.abs(fine - coarse) < 2 ? fine : coarse;
}

function realmKind(): RealmInfo['kind'] {
  if ('ServiceWorkerGlobalScope' in globalThis) return 'service-worker';
  if ('SharedWorkerGlobalScope' in globalThis) return 'shared-worker';
  if ('WorkerGlobalScope' in globalThis) return 'worker';
  if ('document' in globalThis) return window.top === window ? 'page' : 'frame';
  return 'process';
}

/** `Math.random` is the last resort, for workerd's start-up: an app may have seeded it. */
function randomId(): string {
  let parts: number[];
  try {
    parts = [...crypto.getRandomValues(new Uint32Array(2))];
  } catch {
    parts = [Math.random(), Math.random()].map((part) => Math.floor(part * 2 ** 32));
  }
  return parts.map((part) => part.toString(36)).join('');
}
