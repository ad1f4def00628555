import type { Measure } from '../figures.ts';
import { framesWithLabel, type Sample } from './samples.ts';

/** One line for each stack: `outer;inner 123`. */
export function toFolded(samples: Sample[], measure: Measure): string {
  const values = new Map<string, number>();
  for (const sample of samples) {
    // The format has no escapes, and Rust's array types hold semicolons.
    const names = framesWithLabel(sample).map((frame) => frame.function.replaceAll(';', ','));
    const stack = names.join(';');
    values.set(stack, (values.get(stack) ?? 0) + sample.figures[measure]);
  }
  return Array.from(values, ([stack, value]) => (value > 0 ? `${stack} ${value}\n` : '')).join('');
}
