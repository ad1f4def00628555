import browser from 'webextension-polyfill';
import { contentScriptsFor } from './content-scripts.ts';
import { readStoredSettings, STORAGE_KEY, type StoredSettings } from './stored-settings.ts';

/** Keeps the stored settings and the registered content scripts in step. Changes run one after another. */
export class SettingsStore {
  private queue: Promise<unknown> = Promise.resolve();

  async read(): Promise<StoredSettings> {
    await this.queue;
    return load();
  }

  /** Resolves once the next document to load will get the new settings. */
  change(edit: (stored: StoredSettings) => StoredSettings): Promise<void> {
    const done = this.queue.then(async () => {
      const stored = edit(await load());
      await register(stored);
      await browser.storage.local.set({ [STORAGE_KEY]: stored });
    });
    this.queue = done.catch(() => {});
    return done;
  }
}

async function load(): Promise<StoredSettings> {
  return readStoredSettings((await browser.storage.local.get(STORAGE_KEY))[STORAGE_KEY]);
}

async function register(stored: StoredSettings): Promise<void> {
  const wanted = contentScriptsFor(stored);
  const present = (await browser.scripting.getRegisteredContentScripts()).map(({ id }) => id);
  const unwanted = present.filter((id) => !wanted.some((script) => script.id === id));
  const missing = wanted.filter(({ id }) => !present.includes(id));
  if (unwanted.length > 0) await browser.scripting.unregisterContentScripts({ ids: unwanted });
  if (missing.length > 0) await browser.scripting.registerContentScripts(missing);
}
