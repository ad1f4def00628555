// What `record` makes and `verify` judges.

import type { Address, Bytes, ViolationKind } from '../trace/trace.ts';
import type { Share } from './block-follower.ts';
import type { CoverageOptions } from './coverage.ts';
import type { HeapEvent } from './events.ts';
import type { Ignore } from './patterns.ts';
import type { SiteStack } from './stacks.ts';
import type { ContentCheckOptions } from './violations.ts';
import type { Watched } from './watch.ts';

export interface EventCounts {
  /** Reallocs are counted apart. */
  allocs(): number;
  reallocs(): number;
  frees(): number;
  /** The most bytes that the recorded work held at once. Older blocks count only by what they gained. */
  maxMemoryUsed(): Bytes;
}

export type Events = readonly HeapEvent[] & EventCounts;

/** The blocks that one site left behind. */
export interface Leak extends SiteStack {
  bytes: Bytes;
  count: number;
}

/** Its frames and `stack` are those of the offending call. */
export interface RecordedViolation extends SiteStack {
  kind: ViolationKind;
  count: number;
  message: string;
  address: Address;
  size: Bytes;
  /** Where the block concerned was allocated. */
  allocStack?: string;
  /** Where it was freed before. */
  freeStack?: string;
}

export interface Recording<Result = unknown> extends EventCounts {
  readonly events: Events;
  /** What the function returned. */
  readonly result: Result;
  /** Most bytes first. */
  readonly leaks: Leak[];
  readonly violations: RecordedViolation[];
}

/** Fails by returning `false`, returning a message, or throwing. */
export type Condition = (recording: Recording) => unknown;

export interface VerifyOptions extends ContentCheckOptions, CoverageOptions {
  /** Leaks to leave out. Violations always count. */
  ignore?: Ignore;
  conditions?: Condition | readonly Condition[];
}

/** What assertions judge. Plain data under a registered symbol, so that either copy of the package can read it. */
export interface Findings extends Watched {
  leaks: Share[];
  allocations: Share[];
  options: VerifyOptions;
}

export const FINDINGS = Symbol.for('wasm-memory.findings');

export function findingsOf(caller: string, recording: unknown): Findings {
  const findings = (recording as { [FINDINGS]?: Findings } | undefined)?.[FINDINGS];
  if (findings) return findings;
  throw new TypeError(`${caller} needs the recording that record() returns. For an async function, await it first.`);
}
