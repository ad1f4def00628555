import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Row } from '../../heap/block-table.ts';
import type { Block, Observer } from '../../heap/observer.ts';
import type { SiteId, StackId, Violation } from '../../trace/trace.ts';
import { Shares } from '../block-follower.ts';
import type { Failure } from '../failing.ts';
import type { Mutable } from '../mute.ts';
import { ViolationLog } from '../violations.ts';

/** One run of one test, with its own hooks. */
export class TestRun {
  readonly name: string;
  /** Others may run beside it, so only what happens in its own async context is its doing. */
  readonly isConcurrent: boolean;
  violations = new ViolationLog();
  /** Its blocks that a finalizer freed. */
  finalized = new Shares();
  /** Those that have not been told yet. */
  readonly leaks: Failure[] = [];
  readonly allocCounts = new Map<SiteId, number>();
  /** How many of its blocks are live. */
  liveCount = 0;

  constructor(name: string, isConcurrent: boolean) {
    this.name = name;
    this.isConcurrent = isConcurrent;
  }
}

/** Knows which test made each live block, and caused each violation. */
export class TestTracker implements Observer, Mutable {
  readonly running = new Set<TestRun>();
  /** Takes what cannot be put down to one test, so that no test is blamed for it. */
  readonly unknown = new TestRun('', true);
  /** By `~row`: in a heap snapshot a large row would pass for an address, and hold a block. */
  readonly #makers = new Map<number, TestRun>();
  #context: AsyncLocalStorage<TestRun> | undefined;
  #muteDepth = 0;

  /** Whatever `work` starts is this test's doing, across `await` and timers. */
  within<Result>(test: TestRun, work: () => Result): Result {
    const Storage = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage;
    this.#context ??= Storage && new Storage();
    return this.#context ? this.#context.run(test, work) : work();
  }

  makerOf(row: Row): TestRun | undefined {
    return this.#makers.get(~row);
  }

  rowsOf(test: TestRun): Row[] {
    return [...this.#makers].flatMap(([key, maker]) => (maker === test ? ~key : []));
  }

  /** The block is no longer any test's concern. Returns whose it was. */
  release(row: Row): TestRun | undefined {
    const maker = this.#makers.get(~row);
    if (!maker) return undefined;
    this.#makers.delete(~row);
    maker.liveCount--;
    return maker;
  }

  allocated(block: Block): void {
    if (this.#muteDepth === 0) this.#assign(block, this.#current());
  }

  reallocated(from: Block, to: Block): void {
    this.#assign(to, this.release(from.row));
  }

  freed(block: Block, _stack: StackId, byFinalizer: boolean): void {
    const maker = this.release(block.row);
    if (byFinalizer) maker?.finalized.add(block);
  }

  vanished({ row }: Block): void {
    this.release(row);
  }

  violated(violation: Violation): void {
    if (this.#muteDepth === 0) (this.#current() ?? this.unknown).violations.add(violation);
  }

  mute(): void {
    this.#muteDepth++;
  }

  unmute(): void {
    this.#muteDepth--;
  }

  #assign({ row, site }: Block, maker: TestRun | undefined): void {
    if (!maker) return;
    this.#makers.set(~row, maker);
    maker.liveCount++;
    maker.allocCounts.set(site, (maker.allocCounts.get(site) ?? 0) + 1);
  }

  /** Work with no context, such as a server's that started before the tests, is a test's only if it runs alone. */
  #current(): TestRun | undefined {
    const own = this.#context?.getStore();
    if (own || this.running.size === 0) return own;
    const [first] = this.running;
    return this.running.size === 1 && !first.isConcurrent ? first : this.unknown;
  }
}
