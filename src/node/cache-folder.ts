import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** Where we keep what can be made or fetched again. */
export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'wasm-memory');
}

/** For rewritten modules. Undefined where the user has turned that off, or has no home folder. */
export function moduleCacheFolder(): string | undefined {
  const chosen = process.env.WASM_MEMORY_CACHE;
  try {
    return chosen === 'off' ? undefined : resolve(chosen || join(cacheFolder(), 'modules'));
  } catch {
    return undefined;
  }
}
