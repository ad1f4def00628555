import type { StackMode } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';

export interface Settings {
  stacks: StackMode;
  /** Allocators that the user named. The first that fits a module is used. */
  allocators: AllocatorConfig[];
}

export const DEFAULT_SETTINGS: Settings = { stacks: 'exact', allocators: [] };
