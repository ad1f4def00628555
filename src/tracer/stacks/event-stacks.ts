import { type Address, type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import { ALWAYS, type CacheKey, type SiteCache } from '../log/site-cache.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { Callee, HeldStack } from './raw-stack.ts';
import type { StackTaker } from './stack-taker.ts';

/** The event that a hook is handling. An instance has one, which every event overwrites. */
export interface HookEvent extends CacheKey {
  /** The new block's address. It is set only during the event. */
  address: Address;
  /** Undefined for a free. */
  size: Bytes | undefined;
  /** How many Wasm frames its call path has. */
  depth: number;
  /** 0 outside an import span. See wasm/rewrite/import-spans.ts. */
  importSpan: number;
  /** For how many similar events the logger may reuse this stack. */
  uses: number;
  isEstimated: boolean;
}

/** What a stack mode does for one instance. */
export interface EventStacks {
  /** Sets the event's `base`, `uses` and `isEstimated`. A stack is taken from the caller of `above` outwards. */
  get(above: Callee, event: HookEvent, held?: HeldStack): StackId;
  /** How many frames the hook should hold for `get`, or 0. */
  limitFor?(event: HookEvent): number;
  /** Is called once the site cache has the stack that `get` returned last. */
  cached?(event: HookEvent): void;
  /** The call starts, or is about to go too deep for a stack to reach its caller. */
  learnBase?(above: Callee, call: number, depth: number): void;
  /** For a valid free that `get` gave no stack: returns a function that reads the stack held for it, if any. */
  takeHeld?(): (() => StackId) | undefined;
}

/** The stacks of `off` mode or, with a `siteCache`, of `sampled` mode. Neither looks at the call context. */
export function contextFreeStacks(taker: StackTaker, module: KnownModule, siteCache?: SiteCache): EventStacks {
  return {
    get(above, event) {
      const isSampled = event.size !== undefined && siteCache?.shouldSample(event.size);
      event.low = event.high = event.base = 0;
      event.uses = isSampled ? 0 : ALWAYS;
      return isSampled ? taker.take(above, module) : NO_STACK;
    },
  };
}
