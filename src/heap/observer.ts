import type { Address, Bytes, HeapId, Milliseconds, SiteId, StackId, Violation } from '../trace/trace.ts';
import type { Row } from './block-table.ts';

export interface Block {
  /** Identifies it while it lives. Two blocks can share an address. */
  row: Row;
  heap: HeapId;
  address: Address;
  size: Bytes;
  /** 0 when unknown. */
  align: number;
  site: SiteId;
  stack: StackId;
  label: string | undefined;
  /** `stack` is that of similar blocks. */
  estimated: boolean;
  time: Milliseconds;
}

/** The block that a violation is about. */
export type NamedBlock = Pick<Block, 'address' | 'size' | 'align' | 'stack' | 'label'> & { estimated?: boolean };

/** Told of each event as it happens, also for blocks older than a `clear()`. It must not call into Wasm. */
export interface Observer {
  allocated?(block: Block, zeroed: boolean): void;
  freed?(block: Block, stack: StackId, byFinalizer: boolean): void;
  /** Instead of `freed` and `allocated`. */
  reallocated?(from: Block, to: Block): void;
  /** The allocator returned null. */
  failed?(heap: HeapId, size: Bytes, align: number, stack: StackId): void;
  /** Once per occurrence, with a count of 1. */
  violated?(violation: Violation): void;
  /** The block's memory was garbage-collected. */
  vanished?(block: Block): void;
}
