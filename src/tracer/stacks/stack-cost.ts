import type { Ledger } from '../../heap/ledger.ts';
import type { Milliseconds } from '../../trace/trace.ts';

const NOTICEABLE: Milliseconds = 5000;
/** Several times what a real stack usually takes. */
const COSTLY_STACK: Milliseconds = 0.15;
/** Anything longer was a breakpoint or a suspended tab. */
const PAUSE: Milliseconds = 50;
const NOTE =
  'Exact stacks slow this app down a lot: its stacks are deep and keep changing, as in an interpreter. ' +
  'Sampled stacks are much faster.';

/** Tells the user when exact stacks are the wrong mode for a module. */
export class StackCost {
  private spent: Milliseconds = 0;
  private count = 0;

  constructor(private readonly ledger: Ledger) {}

  start(): Milliseconds {
    return this.ledger.circumstances.now();
  }

  end(start: Milliseconds): void {
    this.spent += Math.min(this.ledger.circumstances.now() - start, PAUSE);
    if (this.spent > Math.max(NOTICEABLE, ++this.count * COSTLY_STACK)) this.ledger.note(NOTE);
  }
}
