import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

type Body = string | Uint8Array;
export type Routes = Record<string, Body | { body: Body; headers?: Record<string, string>; status?: number }>;

export interface Server {
  /** `http://127.0.0.1:PORT`. With `localhost` in its place, the same server is another site. */
  origin: string;
  /** The paths asked for so far. */
  requests: string[];
  close(): Promise<void>;
}

const CHECKOUT_FOLDERS = /^\/(node_modules|test|demo|dist)\//;
const TYPES: Record<string, string> = {
  '': 'text/html; charset=utf-8',
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.mjs': 'text/javascript',
  '.cjs': 'text/javascript',
  '.json': 'application/json',
  '.wasm': 'application/wasm',
};

/** Serves `routes` on loopback, and beside them the checkout's node_modules, test, demo and dist folders. */
export async function serve(routes: Routes = {}, commonHeaders: Record<string, string> = {}): Promise<Server> {
  const requests: string[] = [];
  const server = createServer(async (request, response) => {
    const path = new URL(request.url ?? '/', 'http://localhost').pathname;
    requests.push(path);
    const route = routes[path] ?? (await fromCheckout(path)) ?? { body: 'Not found', status: 404 };
    const { body, headers, status } = typeof route === 'object' && 'body' in route ? route : { body: route };
    const type = TYPES[extname(path)] ?? 'application/octet-stream';
    response.setHeader('content-type', type);
    response.writeHead(status ?? 200, { ...commonHeaders, ...headers }).end(body);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

async function fromCheckout(path: string): Promise<Uint8Array | undefined> {
  if (!CHECKOUT_FOLDERS.test(path)) return undefined;
  return readFile(join(ROOT, path, path.endsWith('/') ? 'index.html' : '')).catch(() => undefined);
}
