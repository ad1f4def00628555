import type { Block } from '../heap/observer.ts';
import type { Address, Bytes, StackId } from '../trace/trace.ts';
import { type Frame, namedFrames, stackText } from './stacks.ts';

export interface Region {
  readonly address: Address;
  /** The same as `address`. */
  readonly ptr: Address;
  readonly size: Bytes;
  /** 0 where the call states none, as with `malloc`. */
  readonly align: number;
}

export type ReallocEvent = HeapEvent & { readonly free: Region; readonly alloc: Region };

type Predicate<Event> = (event: Event) => unknown;

/** One call to an allocator. As a region it is the block that was made, or for a free the one that went. */
export class HeapEvent implements Region {
  /** `failed` is an allocation or a realloc that returned null. */
  readonly kind: 'alloc' | 'realloc' | 'free' | 'failed';
  readonly address: Address;
  readonly size: Bytes;
  readonly align: number;
  readonly zeroed: boolean;
  readonly label: string | undefined;
  readonly #stack: StackId;
  readonly #from: Block | undefined;

  constructor(
    kind: HeapEvent['kind'],
    block: Pick<Block, 'address' | 'size' | 'align' | 'stack' | 'label'>,
    { zeroed = false, from }: { zeroed?: boolean; from?: Block } = {},
  ) {
    this.kind = kind;
    this.address = block.address;
    this.size = block.size;
    this.align = block.align;
    this.zeroed = zeroed;
    this.label = block.label;
    this.#stack = block.stack;
    this.#from = from;
  }

  get ptr(): Address {
    return this.address;
  }

  /** The block that this call gave up. */
  get free(): Region | undefined {
    const block = this.kind === 'free' ? this : this.#from;
    return block && regionOf(block);
  }

  /** The block that this call made. */
  get alloc(): Region | undefined {
    return this.kind === 'alloc' || this.kind === 'realloc' ? regionOf(this) : undefined;
  }

  /** Innermost first. */
  get frames(): Frame[] {
    return namedFrames(this.#stack);
  }

  get stack(): string {
    return stackText(this.#stack);
  }

  /** True of zeroed allocations too. */
  isAllocWith(predicate?: Predicate<HeapEvent>): boolean {
    return this.kind === 'alloc' && holds(predicate, this);
  }

  isAllocZeroedWith(predicate?: Predicate<HeapEvent>): boolean {
    return this.zeroed && holds(predicate, this);
  }

  isReallocWith(predicate?: Predicate<ReallocEvent>): boolean {
    return this.kind === 'realloc' && holds(predicate, this as ReallocEvent);
  }

  isFreeWith(predicate?: Predicate<HeapEvent>): boolean {
    return this.kind === 'free' && holds(predicate, this);
  }

  isFailed(): boolean {
    return this.kind === 'failed';
  }
}

function regionOf({ address, size, align }: Omit<Region, 'ptr'>): Region {
  return { address, ptr: address, size, align };
}

function holds<Event>(predicate: Predicate<Event> | undefined, event: Event): boolean {
  return predicate === undefined || Boolean(predicate(event));
}
