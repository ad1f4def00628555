import type { Row } from '../../heap/block-table.ts';
import type { Ledger } from '../../heap/ledger.ts';
import { lastAtOrBefore } from '../../symbols/sorted.ts';
import {
  type Frame,
  type Milliseconds,
  NO_SITE,
  NO_STACK,
  type Note,
  SENDER_BOUNDARY,
  type StackId,
} from '../../trace/trace.ts';

/** Sets the pause after each pass over the blocks, so that passes take a few percent of the time. */
const BLOCKS_PER_MILLISECOND = 5000;
const UNKNOWN: Note = {
  code: 'senders-unknown',
  text: 'The line that sent some messages to a worker is not known. What they left is listed under the worker’s own lines.',
};

/** The handling of one message. It owns the blocks that were allocated at or after `from`, and before `to`. */
export interface Handled {
  from: Milliseconds;
  to: Milliseconds;
  /** It counts as one call into the module. */
  call: number;
}

/** In Node, with V8's hash of its script: see `StackTable.scriptHashes`. */
export type SentFrame = Frame & { hash?: string };

/** Puts a sender's frames at the outer end of the stacks of the blocks that its message has left. */
export class SenderStacks {
  readonly #roots = new Map<string, StackId>();
  /** By the root that a stack is put on, and then by that stack. */
  readonly #joined = new Map<StackId, Map<StackId, StackId>>();
  readonly #hasSender = new Set<StackId>();
  #restsUntil: Milliseconds = 0;

  constructor(private readonly ledger: Ledger) {}

  get isRested(): boolean {
    return this.ledger.now() >= this.#restsUntil;
  }

  /** The messages come in the order of their arrival, each with the stacks of its senders, the nearest first. */
  extend(messages: [Handled, string[]][]): void {
    if (messages.length === 0) return;
    const { ledger } = this;
    const { blocks, sites, heaps, accounts } = ledger;
    const [[{ from: earliest }]] = messages;
    const looked = accounts.recent?.adoptAll((_, time) => time >= earliest) ?? 0;
    const rows = messages.map((): Row[] => []);
    for (let row = 0; row < blocks.length; row++) {
      const time = blocks.time[row];
      if (time < earliest || blocks.site[row] === NO_SITE) continue;
      const index = lastAtOrBefore(messages, time, ([{ from }]) => from);
      if (time < messages[index][0].to) rows[index].push(row);
    }
    for (const [index, [{ call }, senders]] of messages.entries()) {
      let root: StackId | undefined;
      for (const row of rows[index]) {
        const { heap, stack, label, estimated } = sites.rows[blocks.site[row]];
        // On a shared memory, other threads allocate meanwhile.
        if (stack === NO_STACK || this.#hasSender.has(stack) || heaps.rows[heap].facts.shared) continue;
        root ??= senders.reduceRight((outer, text) => this.#boundaryOn(this.#join(this.#read(text), outer)), NO_STACK);
        const joined = this.#join(stack, root);
        this.#hasSender.add(joined);
        heaps.rows[heap].move(row, joined, label, estimated, call);
      }
    }
    this.#restsUntil = ledger.now() + (looked + blocks.length) / BLOCKS_PER_MILLISECOND;
  }

  noteCreator(text: string, time: Milliseconds): void {
    this.ledger.createdAt = time;
    this.ledger.createdStack = this.#read(text);
  }

  noteUnknown(): void {
    this.ledger.note(UNKNOWN);
  }

  #read(text: string): StackId {
    const { stacks } = this.ledger;
    let stack = this.#roots.get(text);
    if (stack === undefined) {
      const frames = (JSON.parse(text) as SentFrame[]).map(({ hash, ...frame }) => {
        if (hash && frame.file && !stacks.scriptHashes.has(frame.file)) stacks.scriptHashes.set(frame.file, hash);
        return stacks.frameId(frame);
      });
      stack = stacks.stackId(frames);
      this.#roots.set(text, stack);
    }
    return stack;
  }

  #boundaryOn(stack: StackId): StackId {
    const { stacks } = this.ledger;
    return stacks.childOf(stack, stacks.frameId({ function: SENDER_BOUNDARY }));
  }

  #join(stack: StackId, root: StackId): StackId {
    if (stack === NO_STACK) return root;
    const { stacks } = this.ledger;
    const known = this.#joined.get(root) ?? new Map<StackId, StackId>();
    this.#joined.set(root, known);
    const joined = known.get(stack) ?? stacks.childOf(this.#join(stacks.parent[stack], root), stacks.frame[stack]);
    known.set(stack, joined);
    return joined;
  }
}
