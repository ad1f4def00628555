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

/** How long an open page gets to read the final trace. Only a frozen one needs it. */
const VIEWER_PATIENCE = 30_000;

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
  let end = (): void => {};
  const ended = new Promise<void>((resolve) => {
    end = resolve;
  });
  let finalBody: Buffer | undefined;
  /** The requests for the final trace that have not been answered in full. */
  const waiting = new Set<Promise<unknown>>();

  function serialized(hasEnded: boolean): Buffer {
    const collected = collector.collect(hasEnded).trace;
    excerpts = excerptsOf(collected);
    return Buffer.concat(Array.from(serializeTraceChunks(collected), (chunk) => Buffer.from(chunk)));
  }

  function trace({ headers }: IncomingMessage): Reply {
    const tag = `"${createHash('sha256').update(collector.stamp).digest('base64url')}"`;
    if (finalBody || headers['if-none-match'] === tag) return { status: 304, headers: {}, body: '' };
    const reply = traceReply(name, serialized(false));
    return { ...reply, headers: { ...reply.headers, ETag: tag } };
  }

  /** A page asks for this as it opens, so that it gets it however busy it is at the end: a line of excerpts, then the trace. */
  async function finalTrace({ socket }: IncomingMessage): Promise<Reply> {
    const closed: Promise<unknown> = new Promise((resolve) => socket.once('close', resolve)).then(() =>
      waiting.delete(closed),
    );
    waiting.add(closed);
    await ended;
    if (socket.destroyed) return { status: 204, headers: {}, body: '' };
    if (!finalBody) {
      const bytes = serialized(true);
      finalBody = Buffer.concat([Buffer.from(`${JSON.stringify(excerpts)}\n`), bytes]);
    }
    const reply = traceReply(name, finalBody);
    return { ...reply, headers: { ...reply.headers, Connection: 'close' } };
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
    'GET /excerpts': () => jsonReply(excerpts),
    'GET /final': finalTrace,
    'POST /scan': () => ask({ action: 'scan' }),
    'POST /clear': () => ask({ action: 'clear' }),
    'POST /round': ({ url = '' }) =>
      ask({ action: 'round', name: new URLSearchParams(url.split('?')[1]).get('name') ?? 'Round' }),
    'POST /mark': ({ url = '' }) =>
      ask({ action: 'mark', name: new URLSearchParams(url.split('?')[1]).get('name') ?? '' }),
  };
  // These routes act on the app, and any page can post to a port that it guesses. It cannot guess the path.
  const base = `/live/${randomBytes(16).toString('base64url')}`;
  const server = await serveRoutes(viewer, routes, port, base);

  async function close(): Promise<void> {
    end();
    await Promise.race([Promise.all(waiting), delay(VIEWER_PATIENCE, 0, { ref: false })]);
    server.close();
    server.closeAllConnections();
  }
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}/`, close };
}
