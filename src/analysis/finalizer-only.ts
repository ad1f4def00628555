import type { SelectedSite } from './select-realm.ts';

/** Whether a finalizer is the only way to free a site's blocks: their wrappers, such as closures, have no class or method. */
export function isFinalizerOnly({ realm, id }: SelectedSite): boolean {
  const own = realm.wrappers?.filter(({ site }) => site === id) ?? [];
  return own.length > 0 && own.every(({ finalizer, type, release }) => finalizer && !type && !release);
}
