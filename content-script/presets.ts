import type { Settings } from '../src/tracer/settings.ts';

/**
 * A content script takes no arguments, and storage answers after the page has started. So the background
 * registers one tiny script for each setting that differs from its default, and they leave their values here.
 */
export function presets(): Partial<Settings> {
  const world = globalThis as { wasmMemoryPresets?: Partial<Settings> };
  world.wasmMemoryPresets ??= {};
  return world.wasmMemoryPresets;
}
