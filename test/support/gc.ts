import { requireCollector } from '../../src/testing/finalizers.ts';

/** The tests run without `--expose-gc`, which would reach the programs that they trace. */
export const gc = requireCollector();
