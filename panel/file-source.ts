import { signal } from '@preact/signals';
import { Symbolicator } from '../src/symbols/symbolicator.ts';
import type { Trace } from '../src/trace/trace.ts';
import type { Source } from './source.ts';

/** A saved trace. Only its names can still change. */
export function fileSource(name: string, trace: Trace): Source {
  const symbolicator = new Symbolicator();
  const symbolsVersion = signal(0);
  return {
    trace: signal(trace),
    name: signal(name),
    symbolsVersion,
    supplySymbols(file): string {
      const outcome = symbolicator.supply(trace.realms, file);
      symbolsVersion.value++;
      return outcome;
    },
  };
}
