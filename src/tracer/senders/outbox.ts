import type { Frame, StackId } from '../../trace/trace.ts';
import { Priority, StackBudget } from '../auto/stack-budget.ts';
import { type Callee, holdStack } from '../stacks/raw-stack.ts';
import type { Tracer } from '../tracer.ts';
import type { Inbox } from './inbox.ts';
import { epochTime, keyOf, type SentMessage, START } from './sent-message.ts';

const MAX_FRAMES = 32;

/** A `Worker` or a port, as its sender knows it. */
export interface Channel {
  id: number;
  /** The worker's address, or `ANY_PORT`. */
  address: string;
  /** The number of the last message. */
  number: number;
}

/** Notes the stack of each message that this realm posts. In `auto` mode stacks have a budget, as for allocations. */
export class Outbox {
  readonly #texts = new Map<StackId, string>();
  readonly #budget: StackBudget;
  #lastId: number;

  constructor(
    private readonly tracer: Tracer,
    private readonly inbox: Inbox | undefined,
    private readonly publish: (sent: SentMessage) => void,
    /** Adds what only this realm knows of a frame's script. */
    private readonly complete = (frame: Frame): Frame => frame,
  ) {
    this.#budget = new StackBudget(tracer.context);
    this.#lastId = 2 ** 33 + 1024 * Number.parseInt(tracer.ledger.info.id.slice(0, 8), 36);
  }

  open(address: string): Channel {
    return { id: ++this.#lastId, address, number: START };
  }

  /** Call it once the app's own call has succeeded. `at` is from before that call, and `above` is our patch of it. */
  note(channel: Channel, number: number, message: unknown, above: Callee, at = epochTime()): void {
    if (this.tracer.ledger.info.stackMode === 'off') return;
    try {
      const key = keyOf(channel.address, number, message);
      this.publish({ key, channel: channel.id, at, stack: this.#takeStack(above), cause: this.inbox?.current() });
    } catch {
      // A full stack, perhaps. The message goes without a sender.
    }
  }

  #takeStack(above: Callee): string {
    const { ledger, stacks } = this.tracer;
    const budget = this.#budget;
    budget.refill();
    if (ledger.info.stackMode !== 'exact' && !budget.allows(Priority.due)) return '';
    budget.start();
    const { outer } = stacks.read(holdStack(above, MAX_FRAMES), MAX_FRAMES, undefined, 0);
    // A module's id means nothing in another realm.
    const stack = stacks.stackOf(outer.filter((frame) => !stacks.isWasm(frame)));
    const text = this.#texts.get(stack) ?? JSON.stringify(ledger.stacks.framesOf(stack).map(this.complete));
    this.#texts.set(stack, text);
    budget.end(outer.length, true);
    return text;
  }
}
