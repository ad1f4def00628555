// The findings that a suite has accepted. `wasm-memory baseline` writes the file, and the set-up lines read it.

import { printable } from '../../analysis/format.ts';
import { groupBy, sum } from '../../leaks/evidence/objects.ts';
import {
  BASELINE_FILE,
  BASELINE_LOG,
  type Baseline,
  type LogLine,
  readBaseline,
  testFileKey,
} from '../../node/baseline-file.ts';
import type { Failure } from '../failing.ts';

/** By folder. */
const nearest = new Map<string, { folder: string; baseline: Baseline } | undefined>();

/** What one run of one test may leave. */
export class Allowance {
  readonly #file: string | undefined;
  readonly #test: string;
  readonly #known: Map<string, number>;
  readonly #seen = new Map<string, number>();
  readonly #log = globalThis.process?.env?.[BASELINE_LOG];

  constructor(file: string | undefined, test: string) {
    [this.#file, this.#test] = [file, test];
    const path = globalThis.process?.getBuiltinModule?.('node:path');
    const found = file && path && !this.#log ? findBaseline(path.dirname(file)) : undefined;
    const tests = found && file ? found.baseline.get(testFileKey(found.folder, file)) : undefined;
    this.#known = tests?.get(test) ?? new Map();
  }

  /** Those that the baseline lacks. While one is being written, none. */
  newAmong(failures: Failure[]): Failure[] {
    const byKey = groupBy(failures, ({ key }) => key);
    for (const [key, some] of byKey)
      this.#seen.set(key, (this.#seen.get(key) ?? 0) + sum(some.map(({ count }) => count)));
    if (this.#log && this.#file) {
      const line: LogLine = [this.#file, this.#test, [...this.#seen]];
      process.getBuiltinModule('node:fs').appendFileSync(this.#log, `${JSON.stringify(line)}\n`);
      return [];
    }
    return failures.flatMap((failure) => {
      const known = this.#known.get(failure.key);
      if (known === undefined) return failure;
      const isMore = failure.isCountStable && (this.#seen.get(failure.key) ?? 0) > known;
      return isMore ? { ...failure, text: `${failure.text}\n  The baseline accepts ${known}.` } : [];
    });
  }

  /** A warning, if the test no longer has some of its entries. Ask only of a test that passed. */
  staleWarning(): string[] {
    const stale = [...this.#known.keys()].filter((key) => !this.#seen.has(key));
    const text =
      `Wasm Memory no longer finds ${stale.join(', or ')} in "${this.#test}". ` +
      `Take it out of ${BASELINE_FILE}, or run \`wasm-memory baseline\` again.`;
    return stale.length > 0 ? [printable(text)] : [];
  }
}

function findBaseline(folder: string): ReturnType<typeof nearest.get> {
  if (!nearest.has(folder)) {
    const [baseline, parent] = [readBaseline(folder), process.getBuiltinModule('node:path').dirname(folder)];
    nearest.set(folder, baseline ? { folder, baseline } : parent === folder ? undefined : findBaseline(parent));
  }
  return nearest.get(folder);
}
