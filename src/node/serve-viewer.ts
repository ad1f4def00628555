import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type Server } from 'node:http';
import { extname, join, sep } from 'node:path';
import type { PlacedExcerpt } from '../symbols/excerpts.ts';

export interface Reply {
  status: number;
  headers: OutgoingHttpHeaders;
  body: string | Uint8Array;
}

const CONTENT_TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
};

const COMMON_HEADERS: OutgoingHttpHeaders = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** Any other name that leads here is a foreign site's, pointed at this machine to read the trace. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost)(:\d+)?$/i;

/** What is served beside the viewer's files, by method and path, as in `GET /trace`. */
export type Routes = Record<string, (request: IncomingMessage) => Reply | Promise<Reply>>;

export function traceReply(name: string, body: Uint8Array): Reply {
  const headers = {
    'Content-Type': 'application/json',
    'Content-Disposition': `inline; filename*=UTF-8''${encodeURIComponent(name)}`,
  };
  return { status: 200, headers, body };
}

export function jsonReply(value: unknown): Reply {
  return { status: 200, headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(value) };
}

/** Serves the viewer's files and one trace on loopback. Port 0 takes any that is free. */
export function serveViewer(
  folder: string,
  { name, bytes, excerpts = [] }: { name: string; bytes: Uint8Array; excerpts?: PlacedExcerpt[] },
  port: number,
): Promise<Server> {
  const routes = { 'GET /trace': () => traceReply(name, bytes), 'GET /excerpts': () => jsonReply(excerpts) };
  return serveRoutes(folder, routes, port);
}

/** Serves the viewer's files and these routes on loopback, under the path `base` and nowhere else. */
export async function serveRoutes(folder: string, routes: Routes, port: number, base = ''): Promise<Server> {
  // All files are read now, so that no request's path ever reaches the file system.
  const files = Array.from(readFiles(folder), ([path, reply]) => [`GET ${path}`, () => reply] as const);
  const table = new Map([...files, ...Object.entries(routes)]);
  const server = createServer(async (request, response) => {
    const { status, headers, body } = await replyTo(request, table, base).catch((error) => refusal(500, String(error)));
    response.writeHead(status, { ...COMMON_HEADERS, ...headers }).end(body);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}

function readFiles(folder: string): Map<string, Reply> {
  const replies = new Map<string, Reply>();
  for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const path = join(folder, file);
    if (!statSync(path).isFile()) continue;
    const headers = { 'Content-Type': CONTENT_TYPES[extname(file)] ?? 'text/plain; charset=utf-8' };
    replies.set(`/${file.replaceAll(sep, '/')}`, { status: 200, headers, body: readFileSync(path) });
  }
  return replies;
}

async function replyTo(request: IncomingMessage, table: Map<string, Routes[string]>, base: string): Promise<Reply> {
  const { method, url = '/', headers } = request;
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return refusal(403, 'The viewer answers to 127.0.0.1 and localhost.');
  if (base && !url.startsWith(`${base}/`)) return refusal(403, 'Use the whole address that the command printed.');
  const [path] = url.slice(base.length).split('?', 1);
  const route = table.get(`${method === 'HEAD' ? 'GET' : method} ${path === '/' ? '/index.html' : path}`);
  if (route) return route(request);
  const isReading = method === 'GET' || method === 'HEAD';
  return isReading ? refusal(404, 'Not found.') : refusal(405, 'The viewer is read-only.', { Allow: 'GET, HEAD' });
}

function refusal(status: number, body: string, headers: OutgoingHttpHeaders = {}): Reply {
  return { status, headers: { 'Content-Type': 'text/plain; charset=utf-8', ...headers }, body };
}
