import type { ModuleId } from '../trace/trace.ts';

/** Where files come from. Either method may return nothing, or throw, for a file that it cannot give. */
export interface Loader<Result = Uint8Array | undefined> {
  /** Addresses come from the traced app and are not to be trusted: the loader decides which may be read. */
  read?(url: string): Result;
  /** The original binary, asked for only where the module has debug data. */
  moduleBytes?(module: ModuleId): Result;
}

export type AsyncLoader = Loader<Uint8Array | undefined | Promise<Uint8Array | undefined>>;

/** Work that stops for each file that it needs, so that one body of code runs synchronously or not. */
export type Loading<Result> = Generator<string | ModuleId, Result, Uint8Array | undefined>;

function ask<Result>(loader: Loader<Result>, file: string | ModuleId): Result | undefined {
  return typeof file === 'string' ? loader.read?.(file) : loader.moduleBytes?.(file);
}

export function runSync<Result>(work: Loading<Result>, loader: Loader): Result {
  for (let step = work.next(); ; ) {
    if (step.done) return step.value;
    let bytes: Uint8Array | undefined;
    try {
      bytes = ask(loader, step.value);
    } catch {
      // The same as a missing file.
    }
    step = work.next(bytes);
  }
}

export async function runAsync<Result>(work: Loading<Result>, loader: AsyncLoader): Promise<Result> {
  for (let step = work.next(); ; ) {
    if (step.done) return step.value;
    const file = step.value;
    step = work.next(await (async () => ask(loader, file))().catch(() => undefined));
  }
}

/** Reads a file, or the contents of a `data:` address. */
export function* readUrl(url: string): Loading<Uint8Array | undefined> {
  if (!url.startsWith('data:')) return yield url;
  const comma = url.indexOf(',');
  const contents = url.slice(comma + 1);
  try {
    if (!url.slice(0, comma).endsWith(';base64')) return new TextEncoder().encode(decodeURIComponent(contents));
    const text = atob(contents);
    return new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  } catch {
    return undefined;
  }
}

/** An address for a frame's file, which in CommonJS is a path. Undefined for what is neither. */
export function urlOf(file: string): string | undefined {
  if (!/^(\/|[a-z]:[\\/])/i.test(file)) return URL.canParse(file) ? file : undefined;
  const path = file.startsWith('/') ? file : `/${file.replaceAll('\\', '/')}`;
  return `file://${path.replace(/[%?#\\]/g, encodeURIComponent)}`;
}

/** The path of a local file's address. Anything else stays as it is. */
export function pathOf(url: string): string {
  try {
    return url.startsWith('file:///') ? decodeURIComponent(url.replace(/^file:\/\/(\/(?=[a-z]:))?/i, '')) : url;
  } catch {
    return url;
  }
}

export function resolveUrl(link: string, base: string | undefined): string | undefined {
  if (link.startsWith('data:')) return link;
  return URL.canParse(link, base) ? new URL(link, base).href : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
