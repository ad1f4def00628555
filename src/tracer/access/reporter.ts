import type { HeapLedger } from '../../heap/heap-ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { callerOf } from '../../heap/stack-table.ts';
import {
  type AccessKind,
  type Address,
  type Bytes,
  NO_STACK,
  type StackId,
  type Violation,
} from '../../trace/trace.ts';
import type { AccessHost } from '../access-plug.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import { cppClassReader } from '../wrappers/cpp-class.ts';

/** A loop can repeat a bad access for ever. So after this many for one block, only one in this many takes a stack. */
const STACKS_PER_BLOCK = 128;
const REMEMBERED_BLOCKS = 4096;

export interface Fault {
  kind: 'use-after-free' | 'heap-overflow';
  access: AccessKind;
  address: Address;
  size: Bytes;
  block: { address: Address; size: Bytes };
  /** What the block begins with, or did when it was freed. */
  firstWord: number;
}

/** What has been reported about one block. */
interface History {
  count: number;
  /** By kind of access and JavaScript caller. */
  firsts: Map<string, Violation>;
  latest: Map<string, Violation>;
}

/** Turns faults into violations. The poison is never proof: each is checked against the ledger first. */
export class Reporter {
  /** Absent in a thread that was sent the memory. */
  readonly heap: HeapLedger | undefined;
  private readonly host: AccessHost;
  private readonly module: KnownModule;
  private readonly memory: WebAssembly.Memory;
  private readonly histories = new Map<Address, History>();

  constructor(host: AccessHost, module: KnownModule, memory: WebAssembly.Memory) {
    this.host = host;
    this.module = module;
    this.memory = memory;
    this.heap = host.memories.find(memory);
  }

  /** Tells the user of something that is not checked. */
  gap(text: string): void {
    const { ledger } = this.host;
    ledger.note({ code: 'access-gap', text: `Access checks of ${ledger.modules.rows[this.module.id].name}: ${text}.` });
  }

  /** `hook` is the one that the access called, if it is happening now. */
  fault(fault: Fault, hook?: Callee): void {
    try {
      const violation = hook ? this.firstLike(fault, hook) : this.violationOf(fault, NO_STACK);
      if (violation) this.host.ledger.report(violation);
    } catch {
      // The app has used up the engine's stack, and must not notice us.
    }
  }

  stackOverflow(address: Address, size: Bytes, stack: { address: Address; size: Bytes }, hook: Callee): void {
    const [{ ledger }, { heap }] = [this.host, this];
    if (!heap) return;
    const where = { stack: this.stackOf(hook), allocStack: NO_STACK, freeStack: NO_STACK, ...this.labelled(undefined) };
    const what = { address, size, align: 0, block: { ...stack, align: 0 } };
    ledger.report({ kind: 'stack-overflow', count: 1, heap: heap.id, time: ledger.now(), ...where, ...what });
  }

  /** Drops the history of a block whose address is about to be reused. */
  forget(address: Address): void {
    if (this.histories.size > 0) this.histories.delete(address);
  }

  /** One call from JavaScript may touch a block at dozens of places. All are counted as repeats of the first. */
  private firstLike(fault: Fault, hook: Callee): Violation | undefined {
    const { histories } = this;
    if (histories.size >= REMEMBERED_BLOCKS) histories.clear();
    const history = histories.get(fault.block.address) ?? { count: 0, firsts: new Map(), latest: new Map() };
    histories.set(fault.block.address, history);
    const what = `${fault.kind} ${fault.access}`;
    const isSkipped = ++history.count > STACKS_PER_BLOCK && history.count % STACKS_PER_BLOCK !== 0;
    if (isSkipped && history.latest.has(what)) return history.latest.get(what);
    const stack = this.stackOf(hook);
    const key = `${what} ${callerOf(this.host.ledger.stacks, stack)}`;
    const violation = history.firsts.get(key) ?? this.violationOf(fault, stack);
    if (violation) history.firsts.set(key, violation);
    history.latest.set(what, violation);
    return violation;
  }

  private violationOf({ block, firstWord, ...fault }: Fault, stack: StackId): Violation | undefined {
    const [{ ledger }, { heap }] = [this.host, this];
    if (!heap) return undefined;
    const live = heap.blockAt(block.address);
    const past = live ? undefined : heap.checks.latestFreeOf(block.address);
    const known = live ?? past?.block;
    const firstWrong =
      fault.address < block.address || !live ? fault.address : Math.max(fault.address, block.address + block.size);
    const isOwned = heap.blockAround(firstWrong) !== undefined && firstWrong !== live?.address;
    if (isOwned || (fault.kind === 'heap-overflow' && known?.size !== block.size)) return undefined;
    const [allocStack, freeStack] = [known && !known.estimated ? known.stack : NO_STACK, past?.stack ?? NO_STACK];
    if (ledger.info.stackMode === 'auto' && (allocStack === NO_STACK || (past && freeStack === NO_STACK))) {
      this.gap('to save time, some reports lack a stack. With exact stacks, all have them');
    }
    const type =
      this.wrapperClassOf(allocStack) ||
      cppClassReader(this.memory.buffer, heap.toHeap().lowestAddress ?? 0)(block.address, firstWord);
    return {
      ...fault,
      ...this.labelled(known?.label, stack === NO_STACK),
      ...(type && { type: clipped(type) }),
      count: 1,
      heap: heap.id,
      stack,
      allocStack,
      freeStack,
      time: ledger.now(),
      align: 0,
      block: { ...block, align: known?.align ?? 0 },
    };
  }

  /** The class of the wrappers that were made for blocks from this stack, if there is just one. */
  private wrapperClassOf(allocStack: StackId): string {
    const { wrappers, sites } = this.host.ledger;
    const isOurs = ({ heap, stack }: { heap: number; stack: StackId }): boolean =>
      heap === this.heap?.id && stack === allocStack;
    const types = new Set(wrappers.rows.filter(({ site }) => isOurs(sites.rows[site])).map(({ type }) => type));
    const [type = ''] = types;
    // A name of one or two letters is a minifier's.
    return allocStack !== NO_STACK && types.size === 1 && type.length > 2 ? type : '';
  }

  /** Damage that is found late takes the block's label, since the current label belongs to unrelated work. */
  private labelled(ofBlock: string | undefined, isLate = false): { label?: string } {
    const label = (isLate ? undefined : this.host.labels.current()) ?? ofBlock;
    return label === undefined ? {} : { label: clipped(label) };
  }

  /** The access's stack, without the helper function that the rewrite added to call the hook. */
  private stackOf(hook: Callee): StackId {
    const stack = this.host.stacks.take(hook, this.module);
    return stack === NO_STACK ? stack : this.host.ledger.stacks.parent[stack];
  }
}
