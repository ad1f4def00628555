import type { Ledger } from '../../heap/ledger.ts';
import { type Address, type Bytes, type Frame, NO_SITE, type StackId, type ViolationKind } from '../../trace/trace.ts';

/** What `getKey` and `getValue` are given. */
export interface DumpEntry {
  size: Bytes;
  align: number;
  pointer: Address;
  stack: string;
  label?: string;
}

export interface DumpOptions {
  keyLabel?: string;
  valueLabel?: string;
  getKey?(entry: DumpEntry): unknown;
  getValue?(entry: DumpEntry): number;
}

type Output = Pick<Console, 'table'>;

const INVALID_FREES: ViolationKind[] = ['double-free', 'unallocated-free', 'partial-free', 'layout-mismatch'];

export function dumpLiveAllocations(ledger: Ledger, output: Output, options?: DumpOptions): void {
  const textOf = stackTexts(ledger);
  function* entries(): Generator<[DumpEntry, number]> {
    for (let row = 0; row < ledger.blocks.length; row++) {
      if (ledger.blocks.site[row] === NO_SITE || !ledger.isCounted(row)) continue;
      const { size, align, address, stack, label } = ledger.blockOf(row);
      yield [{ size, align, pointer: address, stack: textOf(stack), label }, 1];
    }
  }
  dump(entries(), output, options, {
    keyLabel: 'Live Allocations',
    valueLabel: 'Size (Bytes)',
    getValue: ({ size }) => size,
  });
}

/** Repeats of one violation are given as copies of the first. */
export function dumpInvalidFrees(ledger: Ledger, output: Output, options?: DumpOptions): void {
  const textOf = stackTexts(ledger);
  const entries = ledger.violations.rows
    .filter(({ kind }) => INVALID_FREES.includes(kind))
    .map(({ size, align, address, stack, label, count }): [DumpEntry, number] => [
      { size, align, pointer: address, stack: textOf(stack), label },
      count,
    ]);
  dump(entries, output, options, { keyLabel: 'Invalid Free', valueLabel: 'Count', getValue: () => 1 });
}

function dump(
  entries: Iterable<[entry: DumpEntry, times: number]>,
  output: Output,
  options: DumpOptions | undefined,
  defaults: Required<Omit<DumpOptions, 'getKey'>>,
): void {
  const { keyLabel = defaults.keyLabel, valueLabel = defaults.valueLabel } = options ?? {};
  const { getKey = (entry: DumpEntry): string => entry.stack, getValue = defaults.getValue } = options ?? {};
  const sums = new Map<unknown, number>();
  let total = 0;
  for (const [entry, times] of entries) {
    const [key, value] = [getKey(entry), getValue(entry) * times];
    sums.set(key, (sums.get(key) ?? 0) + value);
    total += value;
  }
  const rows = [['<total>', total], ...[...sums].sort((a, b) => b[1] - a[1])];
  output.table(
    rows.map(([key, value]) => ({ [keyLabel]: key, [valueLabel]: value })),
    [keyLabel, valueLabel],
  );
}

function stackTexts(ledger: Ledger): (stack: StackId) => string {
  const texts = new Map<StackId, string>();
  const lineOf = ({ function: name, file, line, column, wasm }: Frame): string => {
    const module = ledger.modules.rows[wasm?.module ?? -1]?.name ?? file;
    const place = wasm
      ? `${module}:wasm-function[${wasm.functionIndex}]:0x${wasm.offset.toString(16)}`
      : [file ?? '<anonymous>', line, column].filter(Boolean).join(':');
    return `    at ${name ? `${name} (${place})` : place}`;
  };
  return (stack) => {
    const text = texts.get(stack) ?? ledger.stacks.framesOf(stack).map(lineOf).join('\n');
    texts.set(stack, text);
    return text;
  };
}
