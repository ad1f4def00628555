import browser from 'webextension-polyfill';
import { siteOf } from '../src/background/site.ts';
import { readStoredSettings, STORAGE_KEY } from '../src/background/stored-settings.ts';
import { DEFAULT_SETTINGS, type Settings } from '../src/tracer/settings.ts';
import type { AllocatorConfig } from '../src/wasm/allocator.ts';
import { presets } from './presets.ts';

const HANDOVER_KEY = 'wasm-memory.allocators';

/**
 * Calls `apply` at once, and again when storage has answered. Returns the first settings.
 *
 * Named allocators are free text, which no preset can carry. A page that is being left hands them to the next
 * through session storage, where they lie only while no script of the page runs.
 */
export function followSettings(apply: (settings: Settings) => void): Settings {
  const settings: Settings = { ...DEFAULT_SETTINGS, ...presets(), allocators: takeHandover() };
  apply(settings);

  let allocators: AllocatorConfig[] = [];
  async function load(): Promise<void> {
    const stored = readStoredSettings((await browser.storage.local.get(STORAGE_KEY))[STORAGE_KEY]);
    const site = stored.sites[siteOf(origin) ?? siteOf(location.href) ?? ''];
    allocators = site?.tracing ? site.allocators : [];
    apply({ ...settings, allocators });
  }
  // Settings from a newer version cannot be read. The panel says so; the presets still hold.
  const reload = (): Promise<void> => load().catch(() => {});
  reload();
  browser.storage.onChanged.addListener(reload);

  addEventListener('pageshow', takeHandover);
  addEventListener('pagehide', ({ isTrusted }) => {
    if (!isTrusted || allocators.length === 0) return;
    inSessionStorage((storage) => storage.setItem(HANDOVER_KEY, JSON.stringify(allocators)));
  });
  return settings;
}

function takeHandover(): AllocatorConfig[] {
  const allocators = inSessionStorage((storage): unknown => {
    const text = storage.getItem(HANDOVER_KEY);
    storage.removeItem(HANDOVER_KEY);
    return JSON.parse(text ?? '[]');
  });
  return Array.isArray(allocators) ? allocators : [];
}

/** A frame shares session storage with a page that is still running, so only the top document uses it. */
function inSessionStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return window === top ? use(sessionStorage) : undefined;
  } catch {
    // Blocked, full or overwritten. The allocators then arrive when the extension's storage answers.
    return undefined;
  }
}
