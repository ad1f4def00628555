import type { FoundBy } from '../trace/trace.ts';
import type { Tap } from './values.ts';

/** Parameter positions. All of them, and a block that is returned, are as wide as an address. */
export type EntryShape =
  | {
      kind: 'alloc';
      size: number;
      /** Multiplies `size`, as in calloc. */
      count?: number;
      align?: number;
      zeroed?: boolean;
      /** The block is stored through this pointer and the result is 0 on success, as in posix_memalign. */
      out?: number;
      /** The block can grow unseen up to a power of two, so it counts as large as it could become. */
      rounded?: boolean;
    }
  | { kind: 'free'; address: number; size?: number; align?: number }
  /** With `oldSize` it follows Rust's contract, where a null block is a violation. */
  | {
      kind: 'realloc';
      address: number;
      size: number;
      oldSize?: number;
      align?: number;
      /** It never moves the block, and returns 0 if it would have to, which is no failure. */
      inPlace?: boolean;
    };

/** A function through which blocks are allocated or freed. Where entries call each other, the outermost counts. */
export type Entry = EntryShape & {
  functionIndex: number;
  /** It calls other entries directly. What it reaches through further functions is not its own work, and counts. */
  shallow?: boolean;
};

/** A value that a function computes: `constant`, plus what the last tap that it passed saw, if there are taps. */
export interface Operand {
  taps?: Tap[];
  constant: number;
}

/** Reports an operation that an optimiser merged into other code. Positions are offsets into the file. */
export type Probe = {
  functionIndex: number;
  at: number;
  /** A call to an entry that is part of this operation, and so must not report. */
  inner?: number;
} & (
  | {
      kind: 'alloc';
      /** Their sum is the block. */
      address: Operand[];
      size: Operand;
      align?: Operand;
      unless?: Operand;
    }
  | { kind: 'free'; address: Operand }
  /** An attempt to resize in place. It failed if control gets to `move`, and worked if it gets to an exit first. */
  | { kind: 'resize'; address: Operand; size: Operand; move?: number; exits: number[] }
);

export interface Allocator {
  /** Such as `dlmalloc`. */
  name: string;
  foundBy: FoundBy;
  entries: Entry[];
  probes?: Probe[];
  /** The file holds a heap that is already in use, as after Wizer, so some blocks are never seen being allocated. */
  isSnapshot?: boolean;
  /** Set where blocks come straight from code that was recognised by its structure: that allocator's name. */
  structure?: string;
  /** The index of the memory that holds its heap, if that is not 0. */
  memory?: number;
  /** What the figures leave out. */
  note?: string;
}

/** An allocator that was recognised by its code, before it is merged with what names say. */
export interface Structure {
  name: string;
  /** The function that holds malloc's code. */
  mallocIndex: number;
  entries: Entry[];
  probes: Probe[];
  isSnapshot: boolean;
  /** As in `Allocator`. */
  note?: string;
  /** A function that changes the heap in a way that we cannot follow. */
  unseen?: number;
}

/** Either the allocator, or a sentence that tells the user why there is none. */
export type Recognition = { allocator: Allocator; reason?: undefined } | { allocator?: undefined; reason: string };

/** The roles that a user can give to functions. Each has the signature of the C or Rust function of that name. */
export const ROLES = [
  'malloc',
  'free',
  'calloc',
  'realloc',
  'memalign',
  'aligned_alloc',
  'posix_memalign',
  'rust_alloc',
  'rust_alloc_zeroed',
  'rust_dealloc',
  'rust_realloc',
] as const;
export type Role = (typeof ROLES)[number];

/** Functions by export name, debug name or index. `module` limits it to modules whose name or URL contains that text. */
export type AllocatorConfig = { module?: string } & { [role in Role]?: string | number };
