import { type Address, type Bytes, NO_STACK, type StackId } from '../../trace/trace.ts';
import { ALWAYS, type Answers, type Question } from '../log/answers.ts';
import type { KnownModule } from '../modules/known-module.ts';
import type { Callee, HeldStack } from './raw-stack.ts';
import type { StackTaker } from './stack-taker.ts';

/** The event that a hook is handling. An instance has one, which every event overwrites. */
export interface HookEvent extends Question {
  /** Of the block that it makes. Set only during the event. */
  address: Address;
  /** Undefined for a free. */
  size: Bytes | undefined;
  /** How many Wasm frames its call path has. */
  depth: number;
  /** See wasm/rewrite/excursions.ts. 0 outside one. */
  excursion: number;
  /** For how many events like it the recorder may use the same stack. */
  uses: number;
  isEstimated: boolean;
}

/** What a stack mode does for one instance. */
export interface EventStacks {
  /** Sets the event's `base`, `uses` and `isEstimated`. A stack is taken from the caller of `above` outwards. */
  get(above: Callee, event: HookEvent, held?: HeldStack): StackId;
  /** How many frames the hook should hold for `get`, or 0. */
  limitFor?(event: HookEvent): number;
  /** The recorder has been given the stack that `get` returned last. */
  granted?(event: HookEvent): void;
  /** The call starts, or is about to go too deep for a stack to reach its caller. */
  learnBase?(above: Callee, call: number, depth: number): void;
  /** For a valid free that `get` gave no stack: reads one that was held for it, if any was. */
  takeHeld?(): (() => StackId) | undefined;
}

/** `off` mode, and with `answers` `sampled` mode. Neither looks at the call context. */
export function contextFreeStacks(taker: StackTaker, module: KnownModule, answers?: Answers): EventStacks {
  return {
    get(above, event) {
      const isSampled = event.size !== undefined && answers?.shouldSample(event.size);
      event.low = event.high = event.base = 0;
      event.uses = isSampled ? 0 : ALWAYS;
      return isSampled ? taker.take(above, module) : NO_STACK;
    },
  };
}
