import type { AsyncLocalStorage } from 'node:async_hooks';
import { clipped } from '../heap/limits.ts';

/**
 * The label of the code that is running. It follows `await` only where the runtime has AsyncLocalStorage:
 * elsewhere, keeping it until a promise settles would label whatever else ran meanwhile.
 */
export class Labels {
  private label: string | undefined;
  /** Made on first use, because it slows every promise down. */
  private storage: AsyncLocalStorage<string> | undefined;

  /** `onChange` ends the log's batch, whose events all have one label. */
  constructor(private readonly onChange: () => void) {}

  /** Whether the label can change without our being told. */
  get followsAwait(): boolean {
    return this.storage !== undefined;
  }

  current(): string | undefined {
    return this.label ?? this.storage?.getStore();
  }

  run<Result>(name: string, work: () => Result): Result {
    if (typeof work !== 'function') throw new TypeError('withLabel(name, fn) needs a function to run.');
    const Storage = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage;
    this.storage ??= Storage && new Storage();
    const outer = this.label;
    this.onChange();
    this.label = clipped(String(name));
    try {
      return this.storage ? this.storage.run(this.label, work) : work();
    } finally {
      this.label = outer;
      this.onChange();
    }
  }
}
