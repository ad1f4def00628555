// The trace format: what a ledger knows, as plain data. An `…Id` is an index into its realm's table.

export const TRACE_FORMAT = 'wasm-memory-trace';
export const TRACE_VERSION = 3;

export type Bytes = number;
/** A duration, or a time since the realm's `startedAt`. */
export type Milliseconds = number;
/** An unsigned offset into linear memory. */
export type Address = number;
export type FrameId = number;
export type StackId = number;
export type SiteId = number;
export type HeapId = number;
export type ModuleId = number;

/** The empty stack: none was taken. Also the parent of every outermost frame. */
export const NO_STACK: StackId = -1;
/** For the size that a free states, when it states none. An unknown alignment is 0. */
export const UNKNOWN_SIZE: Bytes = -1;
/** In `Blocks.site`: this row holds no block. Only a live view has such rows. */
export const NO_SITE: SiteId = -1;

/** The name of a marker frame. The frames beyond it belong to the line that sent the message a worker was handling. */
export const SENDER_BOUNDARY = '(postMessage)';

export interface Trace {
  format: typeof TRACE_FORMAT;
  version: typeof TRACE_VERSION;
  realms: Realm[];
}

export const STACK_MODES = ['auto', 'exact', 'sampled', 'off'] as const;
export type StackMode = (typeof STACK_MODES)[number];

export const REALM_KINDS = [
  'page',
  'frame',
  'worker',
  'shared-worker',
  'service-worker',
  'process',
  'context',
] as const;

export interface RealmInfo {
  /** Random, and new for every document or worker. */
  id: string;
  kind: (typeof REALM_KINDS)[number];
  /** The address of the document or script. */
  name: string;
  /** Milliseconds since the Unix epoch. */
  startedAt: number;
  stackMode: StackMode;
}

/** One JavaScript global scope. A heap that threads share belongs to the realm that made its memory. */
export interface Realm extends RealmInfo {
  /** When these figures were true. */
  time: Milliseconds;
  /** When the document was left or the worker stopped. Its heaps went with it: see `Heap.collectedAt`. */
  endedAt?: Milliseconds;
  /** Where a worker's parent made it. */
  createdStack?: StackId;
  /** When that was. It is before the worker started, and so negative. */
  createdAt?: Milliseconds;
  /** When counting last started afresh. Absent if it never did. */
  clearedAt?: Milliseconds;
  /** All heaps together. Exact in every stack mode. */
  totals: Counters;
  modules: Module[];
  heaps: Heap[];
  frames: Frame[];
  stacks: Stacks;
  sites: Site[];
  blocks: Blocks;
  violations: Violation[];
  timeline: TimelinePoint[];
  growths: Growth[];
  marks: Mark[];
  /** Absent where there was none. */
  inputs?: Input[];
  audits: Audit[];
  /** Absent where no wrapper was seen. */
  wrappers?: Wrappers[];
  /** The latest scan. Absent where none ran. */
  scan?: Scan;
  /** Sentences for the user: a limit was reached, or something was not seen. */
  notes: string[];
  /** The code of each note. Read both with `notesOf`. */
  noteCodes?: string[];
}

/** A sentence for the user. Programs go by the code, in kebab case, since the words may change. */
export interface Note {
  code: string;
  text: string;
}

/** Bytes are the bytes requested. A realloc counts as one free and one allocation. */
export interface Counters {
  allocCount: number;
  freeCount: number;
  totalBytes: Bytes;
  liveCount: number;
  liveBytes: Bytes;
  peakBytes: Bytes;
}

export const FOUND_BY = ['configuration', 'debug-names', 'export-names', 'structure', 'hooks', 'host'] as const;
/** `host` is a side module, which allocates through another module on the same memory. */
export type FoundBy = (typeof FOUND_BY)[number];

export interface Module {
  /** The file's name where known, else the name in its name section, else that of the script that loaded it. */
  name: string;
  url?: string;
  byteLength: Bytes;
  traced: boolean;
  allocator?: string;
  foundBy?: FoundBy;
  /** Why it runs untraced. */
  reason?: string;
  /** Whether it carries names, DWARF or a link to debug data. */
  hasDebugData: boolean;
  /** Why its frames have no names or lines. */
  symbolNote?: string;
  instanceCount: number;
  /** Whether it ran with access checks. The realm's notes say what they left out. */
  checksAccess?: boolean;
  /** Whether it imports a function. Without one it can hardly keep JavaScript alive. */
  callsJavaScript?: boolean;
}

export const HEAP_SOURCES = ['module', 'hooks', 'buffers', 'none'] as const;

export interface Heap extends Counters {
  /** Who reports its blocks. `buffers` holds `WasmBuffer`s over no traced block; `none` only has a size. */
  source: (typeof HEAP_SOURCES)[number];
  /** The first module instantiated on this memory. */
  module?: ModuleId;
  createdAt: Milliseconds;
  /** When the memory was garbage-collected, or its realm ended. Its blocks stopped being live, and were not freed. */
  collectedAt?: Milliseconds;
  /** The size of linear memory, 0 when unknown. */
  memoryBytes: Bytes;
  shared: boolean;
  /** The lowest address of any block so far, live or not. What lies below it is mostly static data and the stack. */
  lowestAddress?: Address;
  /** Where JavaScript made its memory, or else its first instance. */
  createdStack?: StackId;
  /** It has outlived a garbage collection. */
  held?: boolean;
  /** The size past which the module does not let it grow. */
  maximumBytes?: Bytes;
  stackPointer?: StackPointer;
  overflow?: Overflow;
  /** The latest allocation that failed. */
  failure?: Failure;
  trap?: Trap;
  /** Earliest first. */
  errors?: AppError[];
}

/**
 * The fewest repeats that make a pattern: in rounds, in inputs, or in the objects that one line has lost by the exit.
 */
export const MIN_REPEATS = 3;

/** The fewest instances of a module that count as piling up. Fewer may be a pool. */
export const MIN_PILED_INSTANCES = 5;

/** The shadow stack's pointer, read between calls. */
export interface StackPointer {
  first: Address;
  last: Address;
  /** In how many steps it sank from `first` to `last`. */
  drops: number;
  /** The calls that left it lower, for those steps that were seen with a stack. */
  leaks?: { stack: StackId; count: number; bytes: Bytes }[];
}

/** The first time that the shadow stack was seen to have run into what lies below it. */
export interface Overflow {
  usedBytes: Bytes;
  /** The stack's size at most, since zero-initialised data takes some of this room. */
  roomBytes: Bytes;
  stack: StackId;
}

export interface Failure {
  size: Bytes;
  stack: StackId;
}

/** The first time that a heap's module trapped or aborted. Later ones only count, and only if the app looked at them. */
export interface Trap {
  count: number;
  time: Milliseconds;
  message: string;
  uncaught: boolean;
  /** The trap's stack, as far as the error gives it. `NO_STACK` if unknown. */
  stack: StackId;
  /** The stack of the heap's newest block at the time. An earlier call than the one that trapped may have made it. */
  callerStack: StackId;
  /** The stack overflow that came before the trap, if any. */
  overflow?: Overflow;
  /** The latest allocation that failed before it. */
  failure?: Failure;
  /** In how many steps the shadow stack had leaked before it. */
  stackDrops?: number;
}

export const ERROR_KINDS = ['detached-buffer', 'freed-object', 'recursive-use', 'negative-pointer'] as const;
export type ErrorKind = (typeof ERROR_KINDS)[number];

/** JavaScript errors of one kind and stack that come of using a module. The other fields describe the first. */
export interface AppError {
  kind: ErrorKind;
  count: number;
  time: Milliseconds;
  message: string;
  stack: StackId;
  /** For `freed-object`: the class that the message names, or else the one whose method was called. */
  type?: string;
  /** For `freed-object`: the latest calls that freed an object, newest first. */
  frees?: { stack: StackId; type?: string }[];
  /** For `recursive-use`: the last call before it that the module left by an exception or a trap. */
  exitStack?: StackId;
  /** For `negative-pointer`: the address that the message names, if it names one. */
  address?: Address;
  /** For `negative-pointer`: the block at that address, or else the newest above 2 GB. */
  block?: { address: Address; size: Bytes; stack: StackId };
}

export const ORIGINS = ['app', 'library', 'glue'] as const;

/** A position in source code. Lines and columns start at 1. */
export interface SourceLocation {
  function: string;
  file?: string;
  line?: number;
  column?: number;
  /** Who wrote this code, judging by its script's text or source map. */
  origin?: (typeof ORIGINS)[number];
}

/** Only in traces of version 2, which guessed it from the source text. */
export const CALL_RESULTS = ['returned', 'collected', 'stored', 'awaited'] as const;
export type CallResult = (typeof CALL_RESULTS)[number];

/** Stand in for the frames that `auto` mode did not take. */
export const FRAMES_NOT_RECORDED = '(frames not recorded)';
export const CALLERS_NOT_RECORDED = '(callers not recorded)';

/** A frame as the engine saw it. `function` is empty when it has no name. */
export interface Frame extends SourceLocation {
  /** Set on Wasm frames. `offset` is into the original file; `module` is absent if we never saw it load. */
  wasm?: { module?: ModuleId; functionIndex: number; offset: number };
  /** What debug data says about this position, innermost inlined call first. */
  resolved?: SourceLocation[];
  /** What the app's own source calls here, such as `db.prepare` or `new cv.Mat`. */
  call?: string;
  /** A hot reload has replaced its source with other text. `resolved` says where its line is now, if that is known. */
  edited?: boolean;
  /** Where that call's result goes. */
  result?: CallResult;
}

/** A prefix tree: a stack is its innermost frame and the stack of its callers. A parent precedes its children. */
export interface Stacks {
  frame: FrameId[];
  parent: StackId[];
}

/** The allocations of one heap that share a stack and a label. In `sampled` mode its figures are estimates. */
export interface Site extends Counters {
  heap: HeapId;
  stack: StackId;
  label?: string;
  /** In `auto` mode: no stack was taken for these blocks. `stack` is that of similar blocks, or lacks the callers. */
  estimated?: boolean;
  /** What this site held when the realm reached its peak. */
  bytesAtPeak: Bytes;
  countAtPeak: number;
  /** In how many calls from JavaScript it allocated. 0 where that is unknown. */
  callCount: number;
  /** The first stack that was seen to free one of its blocks, outside a finalizer. */
  freeStack?: StackId;
  /** Freed before the heap's next allocation. */
  temporaryCount: number;
  /** Freed from a FinalizationRegistry callback. */
  finalizedCount: number;
  finalizedBytes: Bytes;
  /** The same count, by how many rounds had ended when the block was allocated. Absent where none had. */
  finalizedByRound?: number[];
  /** Freed blocks per lifespan bucket. Trailing zeros are left off. */
  lifespans: number[];
  /** Allocations per size bucket. Trailing zeros are left off. */
  sizes: number[];
}

/** Live blocks, one row each, in no order. Arrays in a file, typed arrays in a live view. */
export interface Blocks {
  address: ArrayLike<Address>;
  size: ArrayLike<Bytes>;
  site: ArrayLike<SiteId>;
  time: ArrayLike<Milliseconds>;
}

export const VIOLATION_KINDS = [
  'double-free',
  'unallocated-free',
  'partial-free',
  'layout-mismatch',
  'overlapping-alloc',
  'misaligned-alloc',
  'non-zeroed-alloc',
  'non-copied-realloc',
  'realloc-null',
  'use-after-free',
  'heap-overflow',
  'stack-overflow',
] as const;
export type ViolationKind = (typeof VIOLATION_KINDS)[number];

/** An `unseen-write`, such as JavaScript's, is found later by what it changed, and so has no stack. */
export const ACCESS_KINDS = ['read', 'write', 'unseen-write'] as const;
export type AccessKind = (typeof ACCESS_KINDS)[number];

/** Occurrences that share a kind, a heap, a label and stacks. The other fields describe the first one. */
export interface Violation {
  kind: ViolationKind;
  count: number;
  heap: HeapId;
  label?: string;
  /** The offending call. */
  stack: StackId;
  /** Where the block concerned was allocated. */
  allocStack: StackId;
  /** Where the block concerned was freed before. */
  freeStack: StackId;
  time: Milliseconds;
  address: Address;
  /** The size and alignment that the call stated, else those of the block concerned; 0 when unknown. */
  size: Bytes;
  align: number;
  /** For `use-after-free` and `heap-overflow`, where `address` and `size` are those of the access. */
  access?: AccessKind;
  /** The type of the object in the block concerned. */
  type?: string;
  /** The block concerned. For `stack-overflow` it is the shadow stack, and `size` is the frame that did not fit. */
  block?: { address: Address; size: Bytes; align: number };
  /** When they all happened, earliest first. Absent if there was only one. */
  bursts?: Burst[];
}

/** Occurrences that are timed together: the first was at `from`, and the last at `to`. */
export interface Burst {
  from: Milliseconds;
  to: Milliseconds;
  count: number;
}

/** The span that ends at `time` and starts at the previous point. Spans differ in length. */
export interface TimelinePoint {
  time: Milliseconds;
  /** Allocations and frees since tracing began: a second clock, which runs only while the app works. */
  eventCount: number;
  /** Calls from JavaScript that could allocate, since tracing began. Where calls are unknown, each allocation counts. */
  callCount?: number;
  liveBytes: Bytes;
  /** The most that was live at any instant of the span. */
  peakBytes: Bytes;
  memoryBytes: Bytes;
  /** Only those that changed in the span; the others keep their earlier value. */
  sites: Changes;
  heaps: Changes & { memoryBytes: Bytes[] };
}

/** Values at the end of a span, and each row's own peak within it. */
export interface Changes {
  id: number[];
  liveBytes: Bytes[];
  liveCount: number[];
  peakBytes: Bytes[];
}

/** Linear memory grew. */
export interface Growth {
  heap: HeapId;
  time: Milliseconds;
  fromBytes: Bytes;
  toBytes: Bytes;
  stack: StackId;
  /** The heap's counters at that moment. Absent until it has had a block. */
  counters?: Counters;
  /** The heap's next block, which is the one that needed the room if the allocator asked for it. */
  block?: { address: Address; size: Bytes; realloc?: boolean };
}

/** A block was allocated after a mark exactly when its time is greater. */
export interface Mark {
  name: string;
  time: Milliseconds;
  /** It ends a round: the app is back where it was at the last such mark. */
  round?: boolean;
}

/** A click, a key press or the like, in a document. */
export interface Input {
  time: Milliseconds;
  /** The same number for the same kind of event on the same control. */
  control: number;
}

export const AUDIT_STATES = ['live', 'disposed', 'disposed-twice', 'collected'] as const;

/** Audited buffers and objects that share a label, a state and stacks. `collected` ones were never disposed. */
export interface Audit {
  label: string;
  state: (typeof AUDIT_STATES)[number];
  stack: StackId;
  disposeStack: StackId;
  count: number;
  bytes: Bytes;
  /** When the first of them was created. */
  createdAt: Milliseconds;
  /** The sum of their lifespans; 0 while live. */
  totalLifespan: Milliseconds;
}

/** What was known of JavaScript: a heap snapshot, only wrappers' deaths, or those and what a `walk` could reach. */
export const EVIDENCE = ['snapshot', 'wrappers', 'walk'] as const;
export type Evidence = (typeof EVIDENCE)[number];

/**
 * `lost`: nothing refers to it. `finalizer`: only a finalizer does. `held`: JavaScript does, and decides when it goes.
 * `shared`: JavaScript and the module both do. `unknown`: the module does not, and JavaScript could not be seen.
 */
export const OBJECT_STATES = ['lost', 'finalizer', 'held', 'shared', 'unknown'] as const;
export type ObjectState = (typeof OBJECT_STATES)[number];

/** The result of following pointers through both heaps. A block that is in no object is the module's own data. */
export interface Scan {
  time: Milliseconds;
  evidence: Evidence;
  /** No snapshot was taken because none could have changed the verdict, so its lack is no blind spot. */
  neededNoSnapshot?: boolean;
  /** Whether the program had ended, and so had let go of all that its `main` held. */
  atExit: boolean;
  /** Only in traces of version 2: for how long the thread had been busy since the last allocation or free. */
  quietWork?: Milliseconds;
  /** What this scan could not see, and what follows from that. */
  blindSpots?: Note[];
  /** Most bytes first. */
  groups: ObjectGroup[];
  statics?: StaticHolder[];
  pooled?: Pooled[];
  /** All the JavaScript that only the modules keep alive. Absent where the scan could not see that. */
  pinnedBytes?: Bytes;
  /** What keeps it alive, most bytes first. Table slots are listed even where their size is unknown. */
  pins?: PinGroup[];
}

/**
 * `slot`: a callback in a function table. `handle`: a value that the module knows by a number, as with embind's `val` and
 * wasm-bindgen's `JsValue`. `host-function`: a callback in a binding's own map. `file`: one in Emscripten's file system.
 */
export const PIN_KINDS = ['slot', 'handle', 'host-function', 'file'] as const;
export type PinKind = (typeof PIN_KINDS)[number];

/** JavaScript values of one sort that a module keeps alive in one place. */
export interface PinGroup {
  kind: PinKind;
  count: number;
  /** What would be freed without them. Absent where the scan could not see that. */
  bytes?: Bytes;
  /** Their class. Empty for files, and for functions and plain objects. */
  type: string;
  isFunction?: boolean;
  /** The path to the list that has them, or the files' directory. */
  holder?: string;
  /** For slots, where they were taken. For other functions, one frame: where they are written. */
  stack: StackId;
  /** For slots and files: when each was added, and the timeline's `callCount` at that time. Earliest first. */
  added?: { time: Milliseconds[]; callCount: number[] };
  /** Slots: the same number for the same table. */
  table?: number;
  /** Slots: their stack never gave one back. */
  isNeverRemoved?: boolean;
  /** Files: the module has them open. */
  isOpen?: boolean;
}

/** `count` of a site's blocks belong to the module, and are reached from the word of static data at `address`. */
export interface StaticHolder {
  site: SiteId;
  address: Address;
  count: number;
  /** The variable that lies there, where debug data says. */
  name?: string;
}

/** Wrappers of one type in a library's table of addresses, whose objects lie in a pool and have no block of their own. */
export interface Pooled {
  /** The site of the block that holds the most of them. */
  site: SiteId;
  /** Empty for a minified class. `maker` is then the method that makes them, if that is known. */
  type: string;
  maker?: string;
  count: number;
  /** How many of them date from each round. */
  byRound: number[];
}

/** Objects that share a site, a state, a type and a holder. An object is a first block and all that it retains. */
export interface ObjectGroup {
  /** The site of their first blocks. */
  site: SiteId;
  state: ObjectState;
  /** The wrapper's class or the C++ class. Empty where there is none, or only a minified one. */
  type: string;
  /** Whether they were seen to have a JavaScript wrapper. */
  wrapped: boolean;
  /** Only another object's table of addresses has them, as a sql.js database has its statements. */
  listed?: boolean;
  /**
   * Similar objects are lost, and only a number that may be a coincidence points to these. Their state is `unknown`.
   */
  inDoubt?: boolean;
  /** Their own parts, or similar objects, point back to them. */
  inCycle?: boolean;
  /** In a scan at exit: JavaScript held such objects at every earlier look while their line was running. */
  wasHeld?: boolean;
  /** In a scan at exit: objects of their kind, from several lines, were seen to be dropped while the program ran. */
  wasDropped?: boolean;
  /**
   * In a scan at exit: what held the newest such object while their line was running, when the older ones were gone.
   */
  owner?: Owner;
  /** The method that frees one. */
  release?: string;
  /** The path to what holds them, such as `app.history`, and that holder's class. */
  holder?: string;
  holderType?: string;
  /** The timer whose callback leads to that holder. */
  timer?: Timer;
  count: number;
  /** What they retain, first blocks included, by the site that allocated it. */
  parts: { site: SiteId[]; bytes: Bytes[]; blockCount: number[] };
  /** Each object's first block, and what it retains. Absent past a limit. */
  members?: { address: Address[]; bytes: Bytes[] };
  /** The largest few. */
  examples: ObjectExample[];
}

export const TIMER_KINDS = ['setInterval', 'setTimeout', 'requestAnimationFrame'] as const;

export interface Timer {
  kind: (typeof TIMER_KINDS)[number];
  /** Where it was set, if that is known. */
  stack: StackId;
}

/** The class of a JavaScript object that holds others, and its own method of release. */
export interface Owner {
  type: string;
  release: string;
}

export interface ObjectExample {
  bytes: Bytes;
  blockCount: number;
  /** The addresses of its first block and of some others. */
  blocks: Address[];
}

/** The blocks of one site that the app wrapped in JavaScript objects of one class, as seen while tracing. */
export interface Wrappers {
  site: SiteId;
  /** The class's name as the engine has it: minified, perhaps, and empty for a plain object. */
  type: string;
  /** The method that frees such an object. */
  release?: string;
  /** The app has called that method on one, and its block stayed live. */
  survivedRelease?: boolean;
  /** Whether the app registers them with a finalizer. */
  finalizer: boolean;
  /** Of those blocks, how many are live, and how many of these have outlived all their wrappers. */
  liveCount: number;
  deadCount: number;
}
