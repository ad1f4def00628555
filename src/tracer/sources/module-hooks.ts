import { NO_ROW } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import type { SiteLedger } from '../../heap/site-ledger.ts';
import { type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import { EventKind } from '../../wasm/logger/layout.ts';
import { PAGE_SIZE } from '../../wasm/read-module.ts';
import type { HookName } from '../../wasm/rewrite/hooks.ts';
import { DEPTH_BITS, DEPTH_MASK } from '../../wasm/rewrite/import-spans.ts';
import type { StackHookName } from '../faults/stack-hooks.ts';
import type { LiveContext } from '../live-context.ts';
import type { EventLog } from '../log/event-log.ts';
import { ALWAYS } from '../log/site-cache.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { EventStacks, HookEvent } from '../stacks/event-stacks.ts';
import { type Callee, inlineCapture } from '../stacks/raw-stack.ts';
import type { StackTaker } from '../stacks/stack-taker.ts';
import { headerCheckOf } from './chunk-headers.ts';
import { type BlockContent, type ContentChecks, checkCopied, checkZeroed, copyContent } from './content-checks.ts';
import { type Destination, loseEvent } from './destination.ts';
import { alignment, type Signed, statedSize, unsigned } from './hook-arguments.ts';
import type { HooksRouter } from './hooks-router.ts';

/** What hooks use of their realm's tracer. */
export interface HookTools {
  ledger: Ledger;
  context: LiveContext;
  log: EventLog;
  stacks: StackTaker;
  hooksRouter: HooksRouter;
  contentChecks: ContentChecks;
  siteWatcher: SiteWatcher | undefined;
}

/** Is told when a site has made certain numbers of blocks. */
export interface SiteWatcher {
  /** In rising order. */
  counts: number[];
  /** Runs inside the app's call, and may read the ledger. It must not throw. */
  reached(site: SiteLedger): void;
}

export interface HookedInstance {
  /** Its number among the realm's instances, from 1. */
  source: number;
  module: KnownModule;
  memory: WebAssembly.Memory;
  destination: Destination;
  stacks: EventStacks;
}

/**
 * The hooks that an instance's logger calls for an event that it cannot log; wasm/rewrite/hooks.ts lists the arguments.
 * A hook books the event and fills the site cache for the next one like it. No hook may throw into the app.
 */
export function moduleHooks(
  tools: HookTools,
  instance: HookedInstance,
): Record<Exclude<HookName, StackHookName>, Callee> {
  const { ledger, context, log, hooksRouter, contentChecks } = tools;
  const { source, module, memory, destination, stacks } = instance;
  const { heap } = destination;
  const { reader, siteCache } = log;
  const pageSize = module.manifest?.pageSize ?? PAGE_SIZE;
  const isInUse = headerCheckOf(module.manifest, memory);
  // biome-ignore format: one line reads better
  const event: HookEvent = { source, kind: 0, low: 0, high: 0, call: 0, base: 0, address: 0, size: 0, depth: 0, importSpan: 0, uses: 0, isEstimated: false };
  let movingContent: BlockContent | undefined;

  // biome-ignore format: the call context reads better as a line of its own
  function enter(hook: Callee, kind: number, size: Bytes | undefined,
    low: number, high: number, call: number, depth: number): void {
    context.enter(hook, module, call, log.interrupt());
    context.isInUse = isInUse;
    hooksRouter.lastHeap = heap;
    event.kind = kind;
    event.size = size;
    event.low = low;
    event.high = high;
    event.call = call;
    event.depth = depth & DEPTH_MASK;
    event.importSpan = depth >>> DEPTH_BITS;
    event.isEstimated = false;
  }

  function fillCache(stack: StackId): void {
    event.address = 0;
    if (destination.sink !== heap) return;
    siteCache.setLabel(context.label());
    if (!log.resume() || event.uses === 0) return;
    const site = event.size === undefined ? undefined : heap.siteFor(stack);
    // The allocation that a watcher waits for must not go to the log.
    const awaited = site && tools.siteWatcher?.counts.find((count) => count > site.tally.allocCount);
    if (awaited)
      event.uses = Math.min(event.uses === ALWAYS ? awaited : event.uses, awaited - site.tally.allocCount - 1);
    if (event.uses === 0) return;
    siteCache.put(event, site === undefined ? stack : heap.isTrusted ? site.id : ~site.id, event.uses);
    stacks.cached?.(event);
  }

  function connected(missedEvents: number): void {
    tools.stacks.learnUrl(connected, module);
    if (!missedEvents) return;
    destination.sink.loseEvents();
    ledger.note({
      code: 'start-unseen',
      text: `${ledger.modules.rows[module.id].name} allocated while it started, before it could be traced.`,
    });
  }

  // biome-ignore format: as above
  function allocated(pointer: Signed, bytes: Signed, align: Signed, zeroed: number,
    low: number, high: number, call: number, depth: number): void {
    const address = unsigned(pointer);
    const size = unsigned(bytes);
    if (hooksRouter.takeEarly(address)) return;
    let watched: SiteLedger | undefined;
    try {
      enter(allocated, EventKind.allocated, size, low, high, call, depth);
      event.address = address;
      const held = inlineCapture.begin(stacks.limitFor?.(event));
      try {
        if (held) inlineCapture.fill(held, allocated);
      } finally {
        if (held) inlineCapture.end();
      }
      const stack = stacks.get(allocated, event, held);
      context.isEstimated = event.isEstimated;
      destination.sink.allocate(address, size, alignment(align), stack, zeroed !== 0);
      hooksRouter.lastAllocated = address;
      if (zeroed && contentChecks.zeroed && heap) checkZeroed(heap, memory, address, stack);
      if (tools.siteWatcher && destination.sink === heap) watched = heap.siteFor(stack);
      fillCache(stack);
    } catch (error) {
      loseEvent(ledger, destination.sink, error);
    }
    context.leave();
    if (watched && tools.siteWatcher?.counts.includes(watched.tally.allocCount)) tools.siteWatcher.reached(watched);
  }

  // biome-ignore format: as above
  function freeing(pointer: Signed, size: Signed, align: Signed,
    low: number, high: number, call: number, depth: number): void {
    const address = unsigned(pointer);
    if (address === 0) return;
    try {
      enter(freeing, EventKind.freeing, undefined, low, high, call, depth);
      const held = inlineCapture.begin(stacks.limitFor?.(event));
      try {
        if (held) inlineCapture.fill(held, freeing);
      } finally {
        if (held) inlineCapture.end();
      }
      const stack = stacks.get(freeing, event, held);
      const readHeld = stacks.takeHeld?.();
      // The first free of a site's blocks shows how the app releases them, so its stack is read at once.
      const site = readHeld && heap?.siteAt(address);
      const wasLive = destination.sink.free(address, statedSize(size), alignment(align), stack);
      if (readHeld && wasLive && heap) ledger.accounts.freeLog.addLateStack(heap.id, address, readHeld);
      if (readHeld && site?.freeStack === NO_STACK && site.finalizedCount === 0) site.freeStack = readHeld();
      hooksRouter.lastFreed = address;
      fillCache(stack);
    } catch (error) {
      loseEvent(ledger, destination.sink, error);
    }
    context.leave();
  }

  // biome-ignore format: as above
  function reallocating(pointer: Signed, oldSize: Signed, align: Signed,
    low: number, high: number, call: number, depth: number): void {
    const address = unsigned(pointer);
    try {
      enter(reallocating, EventKind.reallocating, undefined, low, high, call, depth);
      reader.begin(NO_ROW, NO_STACK);
      const stack = stacks.get(reallocating, event);
      reader.begin(destination.sink.beginRealloc(address, statedSize(oldSize), alignment(align), stack), stack);
      const block = contentChecks.copied ? heap?.blockAt(address) : undefined;
      movingContent = block && copyContent(memory, block);
      fillCache(stack);
    } catch (error) {
      loseEvent(ledger, destination.sink, error);
    }
    context.leave();
  }

  // biome-ignore format: as above
  function reallocated(pointer: Signed, bytes: Signed, align: Signed,
    low: number, high: number, call: number, depth: number): void {
    const address = unsigned(pointer);
    const size = unsigned(bytes);
    if (hooksRouter.takeEarly(address)) return;
    try {
      enter(reallocated, EventKind.reallocated, size, low, high, call, depth);
      event.address = address;
      const stack = stacks.get(reallocated, event);
      context.isEstimated = event.isEstimated;
      destination.sink.finishRealloc(reader.takeMoving(), address, size, alignment(align), stack);
      hooksRouter.lastAllocated = address;
      if (movingContent && heap) checkCopied(heap, memory, address, movingContent, stack);
      fillCache(stack);
    } catch (error) {
      loseEvent(ledger, destination.sink, error);
    }
    context.leave();
    movingContent = undefined;
  }

  function grew(pagesBefore: Signed, pagesAfter: Signed): void {
    try {
      log.close();
      context.enter(grew, module, 0);
      destination.sink.resize(unsigned(pagesBefore) * pageSize, NO_STACK);
      destination.sink.resize(unsigned(pagesAfter) * pageSize, context.stack());
    } catch (error) {
      loseEvent(ledger, destination.sink, error);
    }
    context.leave();
  }

  function deepened(_low: number, _high: number, call: number, depth: number): void {
    try {
      if (depth !== 1 || siteCache.sawStart(call, source)) stacks.learnBase?.(deepened, call, depth & DEPTH_MASK);
    } catch {
      // With no room on the stack, its blocks only lose their caller.
    }
  }

  return { deepened, connected, allocated, freeing, reallocating, reallocated, grew };
}
