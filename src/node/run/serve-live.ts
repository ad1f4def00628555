// `run --live`: the viewer, fed from the checkpoints of the command's processes.

import { createHash, randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { PlacedExcerpt } from '../../symbols/excerpts.ts';
import type { Trace } from '../../trace/trace.ts';
import { serializeTraceChunks } from '../../trace/write-trace.ts';
import { jsonReply, type Reply, type Routes, serveRoutes, traceReply } from '../serve-viewer.ts';
import type { TraceCollector } from './collect-trace.ts';
import { askAll, type Request, runningProcesses } from './mailbox.ts';

/** A page that has asked within this time is open, and gets this long to ask for the final figures. */
const VIEWER_PATIENCE = 2000;

export interface LiveView {
  url: string;
  close(): Promise<void>;
}

interface LiveOptions {
  folder: string;
  collector: TraceCollector;
  /** Of the command. */
  name: string;
  port: number;
  excerptsOf(trace: Trace): PlacedExcerpt[];
}

export async function serveLive(viewer: string, options: LiveOptions): Promise<LiveView> {
  const { folder, collector, name, port, excerptsOf } = options;
  let excerpts: PlacedExcerpt[] = [];
  let lastAsked = Number.NEGATIVE_INFINITY;
  let onFinalSent: (() => void) | undefined;

  function trace({ headers }: IncomingMessage): Reply {
    lastAsked = performance.now();
    const hasEnded = onFinalSent !== undefined;
    const tag = hasEnded ? '"ended"' : `"${createHash('sha256').update(collector.stamp).digest('base64url')}"`;
    if (headers['if-none-match'] === tag) return { status: 304, headers: {}, body: '' };
    const collected = collector.collect(hasEnded).trace;
    const reply = traceReply(
      name,
      Buffer.concat(Array.from(serializeTraceChunks(collected), (chunk) => Buffer.from(chunk))),
    );
    excerpts = excerptsOf(collected);
    return { ...reply, headers: { ...reply.headers, ETag: tag } };
  }

  async function ask(request: Request): Promise<Reply> {
    if (runningProcesses(folder).length === 0) {
      return { status: 409, headers: {}, body: 'No process that uses Wasm is running.' };
    }
    await askAll(folder, request);
    return { status: 204, headers: {}, body: '' };
  }

  const routes: Routes = {
    'GET /trace': trace,
    'GET /excerpts': () => {
      onFinalSent?.();
      return jsonReply(excerpts);
    },
    'POST /scan': () => ask({ action: 'scan' }),
    'POST /clear': () => ask({ action: 'clear' }),
    'POST /mark': ({ url = '' }) =>
      ask({ action: 'mark', name: new URLSearchParams(url.split('?')[1]).get('name') ?? '' }),
  };
  // These routes act on the app, and any page can post to a port that it guesses. It cannot guess the path.
  const base = `/live/${randomBytes(16).toString('base64url')}`;
  const server = await serveRoutes(viewer, routes, port, base);

  async function close(): Promise<void> {
    const sent = new Promise<void>((resolve) => {
      onFinalSent = resolve;
    });
    if (performance.now() - lastAsked < VIEWER_PATIENCE)
      await Promise.race([sent, delay(VIEWER_PATIENCE, 0, { ref: false })]);
    const closed = new Promise((resolve) => server.close(resolve));
    await Promise.race([closed, delay(VIEWER_PATIENCE, 0, { ref: false })]);
    server.closeAllConnections();
  }
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}/`, close };
}
