// Scans pages and workers from a program that drives the browser. The result stays in each realm's ledger.

import { formatBytes } from '../../analysis/format.ts';
import { pointerTest } from '../../scan/blocks.ts';
import { CdpClient, type CdpSession, TRACER_EXPRESSION } from '../../scan/cdp-client.ts';
import { type SnapshotSteps, STEPS_ENTRY } from '../../scan/in-browser.ts';
import { type References, referencesIn } from '../../scan/references.ts';
import { SnapshotReader } from '../../scan/snapshot-reader.ts';
import { markedTimers } from '../../scan/timer-marks.ts';
import type { Bytes, Milliseconds } from '../../trace/trace.ts';

export interface CdpScanOptions {
  /** The text of the scan's script, for realms whose tracer came without it. */
  script?: string;
  /** Whether the page is done, so that what its start-up made once is no leak. */
  atExit?: boolean;
  /** The id of the only realm to scan. */
  realm?: string;
}

/** Chrome needs several times the heap's size to take a snapshot of it. */
const MAX_HEAP: Bytes = 500e6;
/** For a turn of the realm's event loop. */
const PATIENCE: Milliseconds = 20_000;
const PAUSE_NAME = 'wasmMemoryPause';
const STEPS = `globalThis[Symbol.for('${STEPS_ENTRY}')]`;
const LESS_EVIDENCE = 'so only objects whose wrappers were seen to die can be called lost';

/** Scans every traced realm of the session with a heap snapshot. Rejects if they are too busy to answer. */
export async function scanOverCdp(session: CdpSession, { script, atExit, realm }: CdpScanOptions = {}): Promise<void> {
  const client = new Client(session);
  const contexts = await inTime(client.listContexts());
  const traced: number[] = [];
  for (const context of contexts) {
    // Most have no Wasm, and some are gone by now.
    const isAskedFor = realm ? `${TRACER_EXPRESSION}.ledger.info.id === ${JSON.stringify(realm)}` : 'true';
    const hasHeaps = `${TRACER_EXPRESSION}?.ledger.heaps.rows.length > 0 && ${isAskedFor}`;
    if (!(await inTime(client.evaluate(context, hasHeaps).catch(() => false)))) continue;
    if (script) await inTime(client.evaluate(context, `(() => {${script}\n})()`));
    await inTime(client.step(context, 'begin', atExit ?? false));
    traced.push(context);
  }
  if (traced.length === 0) return;

  // Were the app to run between the snapshot and the scan of linear memory, a pointer could move and be seen by neither.
  await client.whilePaused(async () => {
    for (const context of traced) {
      const evidence = await findReferences(client, context).catch((error: Error) => {
        return { note: `The JavaScript heap could not be scanned (${error.message}), ${LESS_EVIDENCE}.` };
      });
      await client.step(context, 'finish', { ...evidence, atExit });
    }
  });
}

async function findReferences(client: Client, context: number): Promise<{ references?: References; note?: string }> {
  const { usedSize } = await client.send<{ usedSize: number }>('Runtime.getHeapUsage');
  if (usedSize > MAX_HEAP) {
    return { note: `The JavaScript heap is over ${formatBytes(MAX_HEAP)} and was not scanned, ${LESS_EVIDENCE}.` };
  }
  // Unlike Node's scan, this one cannot read the containers first: in Chrome 156, `Runtime.queryObjects` crashes any
  // page that has a WebAssembly.Table with an empty entry, which is nearly every module's.
  const reader = new SnapshotReader();
  await client.takeSnapshot((chunk) => reader.push(Buffer.from(chunk)));
  const test = pointerTest(await client.step(context, 'listBlocks'));
  const graph = reader.finish();
  return { references: referencesIn({ ...graph, timers: markedTimers(graph) }, test) };
}

export function inTime<Result>(answer: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`it was busy for ${PATIENCE / 1000} s`)), PATIENCE);
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

class Client extends CdpClient {
  async step<Name extends keyof SnapshotSteps>(
    id: number,
    name: Name,
    ...args: Parameters<SnapshotSteps[Name]>
  ): Promise<ReturnType<SnapshotSteps[Name]>> {
    // As text, which the protocol carries many times faster than as values.
    const { value } = await this.run('Runtime.callFunctionOn', {
      executionContextId: id,
      functionDeclaration: `(args) => JSON.stringify([${STEPS}.${name}(...JSON.parse(args))])`,
      arguments: [{ value: JSON.stringify(args) }],
      returnByValue: true,
    });
    return JSON.parse(value as string)[0];
  }

  async takeSnapshot(take: (chunk: string) => void): Promise<void> {
    let failure: unknown;
    function hear({ chunk }: { chunk: string }): void {
      try {
        if (!failure) take(chunk);
      } catch (error) {
        failure = error;
      }
    }
    await this.listening('HeapProfiler.addHeapSnapshotChunk', hear, () =>
      this.send('HeapProfiler.takeHeapSnapshot', { captureNumericValue: true }),
    );
    // Or the engine would go on tracking every object's moves.
    await this.send('HeapProfiler.disable');
    if (failure) throw failure;
  }

  /** Pauses in a task of our own, so that none of the app's functions is under way with a pointer in a local. */
  async whilePaused(work: () => Promise<void>): Promise<void> {
    let onPaused = (): void => {};
    const hear = ({ callFrames }: { callFrames: { functionName: string }[] }): void => {
      if (callFrames[0]?.functionName === PAUSE_NAME) onPaused();
      else this.send('Debugger.resume').catch(() => {});
    };
    const pause = (): Promise<void> =>
      new Promise((resolve, reject) => {
        onPaused = resolve;
        this.send('Debugger.enable')
          .then(() => this.send('Runtime.evaluate', { expression: `(function ${PAUSE_NAME}() { debugger; })()` }))
          .then(() => reject(new Error('it could not be paused')), reject);
      });
    try {
      await this.listening('Debugger.paused', hear, () => inTime(pause()));
      // With DevTools open, the pause would outlast this session.
      await work().finally(() => this.send('Debugger.resume').catch(() => {}));
    } finally {
      await inTime(this.send('Debugger.disable')).catch(() => {});
    }
  }
}
