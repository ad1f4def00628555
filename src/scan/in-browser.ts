// A page's or a worker's scan. By itself it learns of JavaScript only which wrappers have died. A program that drives
// Chrome can add a heap snapshot (node/browser/scan-over-cdp.ts), and the extension a walk (walk/).

import type { Blocks } from '../trace/trace.ts';
import { type OnProgress, providedScan, provideScan } from '../tracer/connection/scan-provider.ts';
import { collectGarbage } from '../tracer/wrappers/collect-garbage.ts';
import { openHeaps, type Scanned } from './find-objects.ts';
import type { References } from './references.ts';
import { scanRealm } from './scan-realm.ts';
import { markTimers } from './timer-marks.ts';

/** The key, for `Symbol.for`, of the global that holds the realm's `SnapshotSteps`. */
export const STEPS_ENTRY = 'wasm-memory.scan-steps';

/** What is done inside the realm, in this order. */
export interface SnapshotSteps {
  /** Before the pause. */
  begin(atExit: boolean): void;
  /** After the snapshot, which would otherwise show every block as held by this list. */
  listBlocks(): Pick<Blocks, 'address' | 'size'>;
  finish(result: { references?: References; atExit?: boolean; note?: string }): void;
}

/** For the library. The extension cannot reach into a worker that imports the tracer, so the scan has to be there. */
export function bundleBrowserScan(tracer: Scanned): void {
  if (('document' in globalThis || 'WorkerLocation' in globalThis) && !providedScan()) provideBrowserScan(tracer);
}

export function provideBrowserScan(tracer: Scanned): void {
  provideScan((onProgress) => scanByWrappers(tracer, onProgress));
  Reflect.defineProperty(globalThis, Symbol.for(STEPS_ENTRY), { value: snapshotSteps(tracer), configurable: true });
}

async function scanByWrappers(tracer: Scanned, onProgress: OnProgress): Promise<void> {
  onProgress('Collecting garbage');
  await collectBeforeScan(tracer);
  scanRealm(tracer, { onProgress });
}

export async function collectBeforeScan(tracer: Scanned): Promise<void> {
  // The tracer lets go of the newest wrappers here.
  tracer.poll();
  if (!(await collectGarbage())) {
    tracer.ledger.note({
      code: 'no-collection',
      text: 'A scan could not make the browser collect garbage, so it may have missed lost objects.',
    });
  }
}

function snapshotSteps(tracer: Scanned): SnapshotSteps {
  const kept = new Set<WebAssembly.Memory>();
  return {
    begin(atExit) {
      // The tracer lets go of the newest wrappers here.
      tracer.poll();
      markTimers(tracer.timers);
      // A page that is done may have dropped its instance. The snapshot's collection would take the evidence with it.
      if (atExit) for (const { memory } of openHeaps(tracer)) kept.add(memory);
    },
    listBlocks() {
      const heaps = openHeaps(tracer);
      return {
        address: heaps.flatMap(({ blocks }) => Array.from(blocks.start)),
        size: heaps.flatMap(({ blocks }) => Array.from(blocks.size)),
      };
    },
    finish({ references, atExit, note }) {
      markTimers(undefined);
      if (note) tracer.ledger.note({ code: 'no-snapshot', text: note });
      scanRealm(tracer, { references, atExit });
    },
  };
}
