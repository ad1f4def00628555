import type { Row } from '../heap/block-table.ts';
import type { HeapLedger } from '../heap/heap-ledger.ts';
import type { Ledger } from '../heap/ledger.ts';
import {
  type HeapId,
  NO_SITE,
  type Note,
  type ObjectGroup,
  type Owner,
  type Pooled,
  type SiteId,
  type StaticHolder,
} from '../trace/trace.ts';
import type { Tracer } from '../tracer/tracer.ts';
import { cppClassReader } from '../tracer/wrappers/cpp-class.ts';
import { blindSpotsOf, markPosted, markSparedByChance } from './blind-spots.ts';
import { type Index, SortedBlocks } from './blocks.ts';
import { findHandles, type Handles, Retention } from './handles.ts';
import { findCycles, findStatics } from './inside-module.ts';
import { findOwners, type Ownership } from './ownership.ts';
import { readPointers } from './pointers.ts';
import type { References, Referrer } from './references.ts';
import { countPooled } from './tables.ts';
import { siteKinds } from './wasm-path.ts';

export type Scanned = Pick<
  Tracer,
  | 'ledger'
  | 'memories'
  | 'modules'
  | 'wrappers'
  | 'slots'
  | 'posted'
  | 'pools'
  | 'stackModes'
  | 'poll'
  | 'findSenders'
  | 'timers'
>;
export type OnProgress = (step: string, fraction: number) => void;

/** A heap that can be scanned. It keeps the memory alive, so it must not outlast the scan. */
export interface OpenHeap {
  heap: HeapLedger;
  memory: WebAssembly.Memory;
  blocks: SortedBlocks;
}

export interface FindOptions {
  /** Without them, only the wrappers that were seen while tracing tell of JavaScript. */
  references?: References;
  /** See `WrapperLog.sightings`. */
  livingWrappers?: Set<object>;
  /** Wasm is running further up the stack, and its locals cannot be seen. */
  isInCall?: boolean;
  /** The running call's part of the shadow stack is not read, nor any word that may be stale. Such a scan only gives a hint. */
  skipsStack?: boolean;
  /** The sites whose wrappers an earlier scan found only in their owner's table. At exit that may have gone with `main`. */
  listedEarlier?: Map<SiteId, Referrer>;
  onProgress?: OnProgress;
}

export type Description = Pick<
  ObjectGroup,
  'type' | 'wrapped' | 'listed' | 'inDoubt' | 'inCycle' | 'release' | 'holder' | 'holderType' | 'timer'
>;

export interface HeapObjects extends Ownership {
  blocks: SortedBlocks;
  blindSpots: Note[];
  /** Whether only a snapshot can tell: of a bare pointer to it, or that its finalizer waits though a word points to it. */
  isUndecided(block: Index): boolean;
  describe(first: Index): Description;
  statics(): StaticHolder[];
  pooled: Pooled[];
  /** What holds its wrapper and has a method of release too. */
  ownerOf(first: Index): Owner | undefined;
  /** Its wrapper, if only the table of another wrapper has that. */
  listingOf(first: Index): Referrer | undefined;
}

/** Their blocks are garbage until their own collector has run, which is no leak. */
const COLLECTING_ALLOCATORS = ['AssemblyScript'];

/** A scan takes a few seconds for each million, and memory that the app may not have to spare. */
const MAX_BLOCKS = 5_000_000;

/** The heaps that have live blocks in a memory that can still be read. */
export function openHeaps(tracer: Scanned): OpenHeap[] {
  tracer.poll();
  tracer.findSenders?.(true);
  tracer.stackModes.review(true);
  const { ledger } = tracer;
  ledger.settle();
  if (ledger.totals.liveCount > MAX_BLOCKS) {
    throw new Error(`more than ${MAX_BLOCKS.toLocaleString('en')} blocks are live, which is its limit.`);
  }
  return Array.from(rowsByHeap(ledger)).flatMap(([id, rows]) => {
    const heap = ledger.heaps.rows[id];
    const memory = tracer.memories.memoryOf(id);
    const allocator = ledger.modules.rows[heap.facts.module ?? -1]?.allocator ?? '';
    if (!memory || heap.facts.source === 'buffers' || COLLECTING_ALLOCATORS.includes(allocator)) return [];
    return { heap, memory, blocks: new SortedBlocks(ledger.blocks, rows) };
  });
}

export function findObjects(tracer: Scanned, heaps: OpenHeap[], options: FindOptions): HeapObjects[] {
  const { references, isInCall, onProgress } = options;
  const { ledger } = tracer;
  const sightings = tracer.wrappers.sightings(options.livingWrappers);
  return heaps.map(({ heap, memory, blocks }, position) => {
    const { lowestAddress = blocks.low, stackPointer, shared, module } = heap.toHeap();
    const { dataChecksums } = tracer.modules.known[module ?? -1] ?? {};
    const inCall = options.skipsStack ? tracer.memories.restingStackPointerOf(heap.id) : undefined;
    const layout = {
      heapStart: lowestAddress,
      stackPointer: isInCall ? inCall : stackPointer?.last,
      onlyStrongRoots: options.skipsStack,
      dataChecksums,
    };
    const report = (fraction: number): void => onProgress?.('Following pointers', (position + fraction) / heaps.length);
    report(0);
    const pointers = readPointers(memory.buffer, blocks, layout, report);
    const own = sightings.filter((sighting) => sighting.heap === heap.id);
    const handles = findHandles(blocks, own, references);
    for (let block = 0; options.listedEarlier?.size && block < blocks.length; block++) {
      const listing = options.listedEarlier.get(ledger.blocks.site[blocks.row[block]]);
      if (!listing || handles.retention[block] !== Retention.none) continue;
      handles.retention[block] = Retention.listed;
      handles.referrer[block] = listing;
    }
    const time = new Float64Array(blocks.length).map((_, index) => ledger.blocks.time[blocks.row[index]]);
    const posted = markPosted(handles, blocks, tracer.posted.times, time);
    // Other threads hold pointers too, and a snapshot does not show the value of a BigInt.
    const isHidden = shared || tracer.modules.known[module ?? -1]?.manifest?.is64 || isInCall || !heap.isComplete;
    const ownership = findOwners({
      pointers,
      handles,
      site: blocks.row.map((row) => ledger.blocks.site[row]),
      time,
      makesOnePerCall: (site) => ledger.sites.rows[site].tally.allocCount <= ledger.sites.rows[site].callCount,
      kindOf: siteKinds(ledger, blocks),
      isComplete: references !== undefined && !references.isPartial && !isHidden,
      unseenCount: references?.unseenCount ?? 0,
    });
    const byChance = markSparedByChance(ownership, handles, pointers);
    const cycles = findCycles(memory.buffer, blocks, pointers, ownership);
    const cppClassAt = cppClassReader(memory.buffer, lowestAddress);
    return {
      ...ownership,
      blocks,
      pooled: references?.tables && tracer.pools ? countPooled(tracer, heaps[position], references.tables) : [],
      // Without debug data an address has no name.
      statics: () =>
        ledger.modules.rows[module ?? -1]?.hasDebugData
          ? findStatics(pointers, ownership, (block) => ledger.blocks.site[blocks.row[block]])
          : [],
      blindSpots: blindSpotsOf(ownership, handles, { posted, byChance, references }),
      isUndecided: (block) =>
        ownership.states.has(block)
          ? ownership.states.get(block) === 'unknown'
          : handles.retention[block] === Retention.unfinalized,
      ownerOf(first) {
        const { type, holder } = handles.referrer[first] ?? {};
        return holder?.owner?.type === type ? undefined : holder?.owner;
      },
      listingOf: (first) => (handles.retention[first] === Retention.listed ? handles.referrer[first] : undefined),
      describe: (first) => ({
        ...describe(handles, first, () => cppClassAt(blocks.start[first])),
        ...(ownership.inDoubt.has(first) && { inDoubt: true }),
        ...(cycles.has(first) && handles.retention[first] === Retention.none && { inCycle: true }),
      }),
    };
  });
}

function describe(
  { retention, onlyInMaps, sighting, referrer }: Handles,
  first: Index,
  cppClass: () => string,
): Description {
  const [seen, from] = [sighting[first], referrer[first]];
  const release = seen?.release ?? from?.release;
  const holder = retention[first] >= Retention.listed ? from?.holder : undefined;
  const holderType = holder?.type === 'Object' ? holder.type : readableClass(holder?.type);
  return {
    type: readableClass(seen?.type) || readableClass(from?.type) || cppClass(),
    wrapped: Boolean(seen || from?.type || from?.release),
    ...((retention[first] === Retention.listed || onlyInMaps.has(first)) && { listed: true }),
    ...(release && { release }),
    ...(holder?.path && { holder: holder.path }),
    ...(holderType && { holderType }),
    ...(holder?.timer && { timer: holder.timer }),
  };
}

/** Bundlers put an underscore before a class that refers to itself, and a number after one whose name is taken. */
function readableClass(name = ''): string {
  const plain = name.replace(/^_+|\$\d+$/g, '');
  return plain.length > 2 ? plain : '';
}

function rowsByHeap({ blocks, sites }: Ledger): Map<HeapId, Row[]> {
  const rows = new Map<HeapId, Row[]>();
  for (let row = 0; row < blocks.length; row++) {
    if (blocks.site[row] === NO_SITE) continue;
    const { heap } = sites.rows[blocks.site[row]];
    const list = rows.get(heap);
    if (list) list.push(row);
    else rows.set(heap, [row]);
  }
  return rows;
}
