import type { Bytes } from '../trace/trace.ts';
import { type CoverageOptions, requireCoverage } from './coverage.ts';
import { andThen } from './outcome.ts';
import { record } from './record.ts';
import { findingsOf, type Recording, type VerifyOptions } from './recording.ts';
import { counted, describeShares } from './report.ts';
import { findFailure } from './verify.ts';

/** Each takes a recording, or a function to record. With an async function, await the assertion. */
export interface WasmMemoryMatchers<Result = unknown> {
  /** Passes where `verify` would: no leak and no violation. */
  toHaveNoLeaks(options?: VerifyOptions): Result;
  /** Compares `maxMemoryUsed()`. */
  toPeakAtMost(bytes: Bytes, options?: CoverageOptions): Result;
  /** Compares allocations and reallocs together. */
  toAllocateAtMost(count: number, options?: CoverageOptions): Result;
}

declare global {
  // Up to version 4, Vitest's assertions extend this interface too. For later ones see scripts/build/types.mjs.
  namespace jest {
    interface Matchers<R> extends WasmMemoryMatchers<R> {}
  }
}

interface Match {
  pass: boolean;
  message(): string;
}

const NOTHING_FOUND =
  'Expected a leak or a violation, but no block was left. An object that a library serves from a pool takes none: ' +
  'assertNoLeaks() repeats the work until the pool is empty.';

/** For `expect.extend` in Vitest and Jest. */
export const matchers = {
  toHaveNoLeaks(received: unknown, options: VerifyOptions = {}): Match | Promise<Match> {
    return withRecording(received, options, (recording) => {
      const failure = findFailure('toHaveNoLeaks()', recording, options);
      return { pass: !failure, message: () => failure ?? NOTHING_FOUND };
    });
  },

  toPeakAtMost(received: unknown, bytes: Bytes, options: CoverageOptions = {}): Match | Promise<Match> {
    const describe = (bound: string, peak: Bytes): string =>
      `Expected a peak of ${bound} ${counted(bytes, 'byte')}, but it was ${counted(peak, 'byte')}.`;
    return atMost('toPeakAtMost()', received, bytes, options, (recording) => recording.maxMemoryUsed(), describe);
  },

  toAllocateAtMost(received: unknown, count: number, options: CoverageOptions = {}): Match | Promise<Match> {
    const measure = (recording: Recording): number => recording.allocs() + recording.reallocs();
    const describe = (bound: string, actual: number): string =>
      `Expected ${bound} ${counted(count, 'allocation')}, but counted ${actual}.`;
    return atMost('toAllocateAtMost()', received, count, options, measure, describe);
  },
};

function atMost(
  caller: string,
  received: unknown,
  limit: number,
  options: CoverageOptions,
  measure: (recording: Recording) => number,
  describe: (bound: string, actual: number) => string,
): Match | Promise<Match> {
  if (typeof limit !== 'number' || !(limit >= 0)) throw new TypeError(`${caller} needs a limit of 0 or more.`);
  return withRecording(received, { contentChecks: false }, (recording) => {
    const findings = findingsOf(caller, recording);
    requireCoverage(findings.coverage, { ...findings.options, ...options });
    const actual = measure(recording);
    const pass = actual <= limit;
    const sites = (): string[] => describeShares(findings.allocations, (amount) => `${amount} allocated`);
    return { pass, message: () => [describe(pass ? 'more than' : 'at most', actual), ...sites()].join('\n\n') };
  });
}

function withRecording(
  received: unknown,
  { contentChecks }: VerifyOptions,
  judge: (recording: Recording) => Match,
): Match | Promise<Match> {
  const recording = typeof received === 'function' ? record(received as () => unknown, { contentChecks }) : received;
  return andThen(recording as Recording | Promise<Recording>, judge);
}
