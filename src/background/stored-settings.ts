import * as v from 'valibot';
import { STACK_MODES } from '../trace/trace.ts';
import { DEFAULT_SETTINGS, type Settings } from '../tracer/settings.ts';
import { ROLES } from '../wasm/allocator.ts';
import type { SiteKey } from './site.ts';

export const STORAGE_KEY = 'settings';
/** Version 2 only adds: the stack mode `auto`, and `checkAccess`. */
const VERSION = 2;

export interface SiteSettings extends Settings {
  tracing: boolean;
}

/** Everything that the extension remembers. */
export interface StoredSettings {
  version: typeof VERSION;
  preserve: boolean;
  /** Whether Find leaks may use the debugger. Absent until the user has said. */
  namesHolders?: boolean;
  sites: Record<SiteKey, SiteSettings>;
}

export const UNTRACED_SITE: SiteSettings = { ...DEFAULT_SETTINGS, stacks: 'auto', tracing: false };

const FunctionSchema = v.union([v.string(), v.pipe(v.number(), v.integer(), v.minValue(0))]);
const SiteSchema = v.object({
  tracing: v.boolean(),
  stacks: v.picklist(STACK_MODES),
  workers: v.boolean(),
  checkAccess: v.optional(v.boolean()),
  allocators: v.array(
    v.strictObject({ module: v.optional(v.string()), ...v.entriesFromList(ROLES, v.optional(FunctionSchema)) }),
  ),
});
const StoredSchema = v.object({
  version: v.number(),
  preserve: v.fallback(v.boolean(), false),
  namesHolders: v.fallback(v.optional(v.boolean()), undefined),
  sites: v.fallback(v.record(v.string(), v.unknown()), {}),
});

/** A damaged site is left out, and so untraced. Throws on a newer version, which must not be overwritten. */
export function readStoredSettings(data: unknown): StoredSettings {
  const stored = v.safeParse(StoredSchema, data);
  if (!stored.success) return { version: VERSION, preserve: false, sites: {} };
  if (stored.output.version > VERSION) {
    throw new Error('The stored settings are from a newer Wasm Memory. Update the extension, or reinstall it.');
  }
  const sites = Object.entries(stored.output.sites).filter(([, site]) => v.is(SiteSchema, site));
  return {
    version: VERSION,
    preserve: stored.output.preserve,
    ...(stored.output.namesHolders !== undefined && { namesHolders: stored.output.namesHolders }),
    sites: Object.fromEntries(sites) as StoredSettings['sites'],
  };
}

/** Throws on a value that no setting takes. A site that is back at the defaults is forgotten. */
export function changeSite(stored: StoredSettings, site: SiteKey, change: Partial<SiteSettings>): StoredSettings {
  const { [site]: before = UNTRACED_SITE, ...others } = stored.sites;
  const given = Object.entries(change).filter(([, value]) => value !== undefined);
  const parsed = v.safeParse(SiteSchema, { ...before, ...Object.fromEntries(given) });
  if (!parsed.success) {
    const [issue] = parsed.issues;
    throw new Error(`The setting ${v.getDotPath(issue)} is not valid. ${issue.message}.`);
  }
  const after = parsed.output;
  const isDefault =
    !after.tracing &&
    !after.workers &&
    !after.checkAccess &&
    after.stacks === UNTRACED_SITE.stacks &&
    !after.allocators.length;
  return { ...stored, sites: isDefault ? others : { ...others, [site]: after } };
}
