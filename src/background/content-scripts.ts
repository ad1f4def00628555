import type { Scripting } from 'webextension-polyfill';
import { DEFAULT_SETTINGS } from '../tracer/settings.ts';
import { matchPattern } from './site.ts';
import type { StoredSettings } from './stored-settings.ts';

/** Where the build puts the script that it makes from `content-script/<name>.iife.ts`. */
export function builtScript(name: string): string {
  return `content-script/${name}.iife.js`;
}

/** What must be registered with the browser. The manifest has no content script, so this is all that runs. */
export function contentScriptsFor({ sites }: StoredSettings): Scripting.RegisteredContentScript[] {
  return Object.entries(sites).flatMap(([site, { tracing, stacks, workers, checkAccess }]) => {
    if (!tracing) return [];
    const presets = [
      ...(stacks === DEFAULT_SETTINGS.stacks ? [] : [`presets/stacks-${stacks}`]),
      ...(workers ? ['presets/workers'] : []),
      ...(checkAccess ? ['presets/check-access'] : []),
    ];
    const layers = checkAccess ? ['access-checks'] : [];
    const where = {
      matches: [matchPattern(site)],
      runAt: 'document_start' as const,
      allFrames: true,
      // Also the site's own about:blank, srcdoc and blob frames.
      matchOriginAsFallback: true,
    };
    return [
      // The id names what the entry does, so one that is still wanted stays registered without a gap.
      { id: ['relay', site, ...presets].join(' '), js: [...presets, 'relay'].map(builtScript), ...where },
      {
        id: ['shim', site, ...layers].join(' '),
        js: [...layers, 'shim'].map(builtScript),
        world: 'MAIN' as const,
        ...where,
      },
    ];
  });
}
