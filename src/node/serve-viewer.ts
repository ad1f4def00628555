import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type Server } from 'node:http';
import { extname, join, sep } from 'node:path';
import type { PlacedExcerpt } from '../symbols/excerpts.ts';

interface Reply {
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

/** Serves the viewer's files and one trace on loopback. Port 0 takes any that is free. */
export async function serveViewer(
  folder: string,
  trace: { name: string; bytes: Uint8Array; excerpts?: PlacedExcerpt[] },
  port: number,
): Promise<Server> {
  // All replies are made now, so that no request's path ever reaches the file system.
  const replies = readFiles(folder);
  replies.set('/trace', {
    status: 200,
    headers: {
      'Content-Type': 'application/json',
      'Content-Disposition': `inline; filename*=UTF-8''${encodeURIComponent(trace.name)}`,
    },
    body: trace.bytes,
  });
  replies.set('/excerpts', {
    status: 200,
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(trace.excerpts ?? []),
  });
  const server = createServer((request, response) => {
    const { status, headers, body } = replyTo(request, replies);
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

function replyTo({ method, url = '/', headers }: IncomingMessage, replies: Map<string, Reply>): Reply {
  if (!LOOPBACK_HOST.test(headers.host ?? '')) return refusal(403, 'The viewer answers to 127.0.0.1 and localhost.');
  if (method !== 'GET' && method !== 'HEAD') return refusal(405, 'The viewer is read-only.', { Allow: 'GET, HEAD' });
  const [path] = url.split('?', 1);
  return replies.get(path === '/' ? '/index.html' : path) ?? refusal(404, 'Not found.');
}

function refusal(status: number, body: string, headers: OutgoingHttpHeaders = {}): Reply {
  return { status, headers: { 'Content-Type': 'text/plain; charset=utf-8', ...headers }, body };
}
