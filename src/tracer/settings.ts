import type { StackMode } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';

export interface Settings {
  stacks: StackMode;
  /** Allocators that the user named. The first that fits a module is used. */
  allocators: AllocatorConfig[];
  /** Whether this realm's workers get a tracer too. */
  workers: boolean;
  /** Whether modules check their reads and writes. The code for that must have been loaded: see access-plug.ts. */
  checkAccess?: boolean;
}

export const DEFAULT_SETTINGS: Settings = { stacks: 'exact', allocators: [], workers: false };
