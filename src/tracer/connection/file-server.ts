import type { RealmFile, Report } from '../../trace/messages.ts';
import type { Bytes } from '../../trace/trace.ts';

const CHUNK: Bytes = 1 << 20;
/** `String.fromCharCode` takes its input on the stack. */
const ARGUMENTS_AT_ONCE = 8192;

/** Hands the panel one file at a time, a chunk for each `read`. */
export class FileServer {
  private current?: { request: number; rest: Promise<Uint8Array | undefined> };

  constructor(private readonly open: (file: RealmFile) => Promise<Uint8Array | undefined>) {}

  async read(request: number, file: RealmFile): Promise<Report> {
    if (this.current?.request !== request) this.current = { request, rest: this.open(file).catch(() => undefined) };
    const current = this.current;
    const rest = await current.rest;
    const last = !rest || rest.length <= CHUNK;
    current.rest = Promise.resolve(last ? undefined : rest.subarray(CHUNK));
    return { type: 'chunk', request, base64: rest && toBase64(rest.subarray(0, CHUNK)), last };
  }
}

/** Prefers the cached copy, which is the one that is running. */
export async function fetchBytes(get: typeof fetch, url: string, mode: RequestMode): Promise<Uint8Array | undefined> {
  const response = await get(url, { mode, cache: 'force-cache' });
  return response.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
}

/** The browser's log of requests is bounded, and bundlers remove their script elements, so it takes both. */
export function listScripts(): Uint8Array {
  const own = 'document' in globalThis ? Array.from(document.scripts, ({ src }) => src) : [location.href];
  const requested = performance.getEntriesByType('resource').map(({ name }) => name);
  const scripts = [...own, ...requested.filter((url) => /\.[cm]?js($|\?)/.test(url))];
  // Each will be read, and other hosts are to hear nothing of that.
  const local = scripts.filter((url) => url && new URL(url).hostname === location.hostname);
  return new TextEncoder().encode(local.join('\n'));
}

function toBase64(bytes: Uint8Array): string {
  let binary = '';
  for (let start = 0; start < bytes.length; start += ARGUMENTS_AT_ONCE) {
    binary += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(start, start + ARGUMENTS_AT_ONCE));
  }
  return btoa(binary);
}
