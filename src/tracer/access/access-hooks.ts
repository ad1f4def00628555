import type { AccessHook } from '../../wasm/access/protocol.ts';
import { AccessClassifier } from './access-classifier.ts';
import type { HeapGuard } from './heap-guard.ts';
import type { Reporter } from './reporter.ts';
import type { StackGuard } from './stack-guard.ts';

type Hooks = Record<AccessHook, (...args: number[]) => number>;

/** What one instance calls; wasm/access/protocol.ts lists the arguments. Wasm passes signed numbers. */
export function accessHooks(
  overhead: number,
  heap: HeapGuard | undefined,
  stack: StackGuard | undefined,
  reporter: Reporter,
): Hooks {
  function stackExceeded(from: number, to: number): number {
    return stack ? stack.stackExceeded(from >>> 0, to, stackExceeded) : to;
  }
  return { ...(heap ? heapHooks(heap, new AccessClassifier(heap, reporter), overhead) : IDLE), stackExceeded };
}

const nothing = (): number => 0;
const first = (value: number): number => value;

const IDLE: Omit<Hooks, 'stackExceeded'> = {
  requesting: nothing,
  obtained: nothing,
  discarding: nothing,
  resizing: nothing,
  resized: nothing,
  inlinedRelease: nothing,
  sizeRead: first,
  touching: first,
  moving: nothing,
  moved: nothing,
};

function heapHooks(guard: HeapGuard, classifier: AccessClassifier, overhead: number): Omit<Hooks, 'stackExceeded'> {
  function touching(base: number, offset: number, shape: number): number {
    return classifier.touching(base >>> 0, offset >>> 0, shape >> 1, (shape & 1) === 1, touching);
  }
  function moving(target: number, source: number, length: number, hasSource: number): number {
    if (guard.finishAccess) guard.isSound();
    const readsFreed = hasSource !== 0 && classifier.moving(source >>> 0, length >>> 0, false, moving);
    return classifier.moving(target >>> 0, length >>> 0, true, moving) || readsFreed ? 1 : 0;
  }
  return {
    requesting: (size, count, align) => guard.requesting((size >>> 0) * (count >>> 0), align >>> 0),
    obtained: (address, size, padding) => (guard.obtained(address >>> 0, size >>> 0, padding) ? 1 : 0),
    discarding: (entry, address, stated, other) => (guard.discarding(entry, address >>> 0, stated, other) ? 1 : 0),
    resizing: (address, size, canMove) => guard.resizing(address >>> 0, size >>> 0, canMove !== 0),
    resized(address, result, size, entry, align) {
      guard.resized(address >>> 0, result >>> 0, size >>> 0, entry, align);
      return 0;
    },
    inlinedRelease(address, isResize, size) {
      guard.inlinedRelease(address >>> 0, isResize ? size >>> 0 : undefined);
      return 0;
    },
    sizeRead: (header, address) => guard.sizeRead(header, address >>> 0, overhead),
    touching,
    moving,
    moved: () => (guard.isSound() ? 1 : 0),
  };
}
