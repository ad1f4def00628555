import { currentLedger } from '../testing/current-ledger.ts';
import { type Frame, namedFrames } from '../testing/stacks.ts';
import type { Bytes, Frame as EngineFrame, StackId } from '../trace/trace.ts';

/** With sampled stacks its figures are estimates. */
export interface CallSite<SiteFrame = Frame> {
  label?: string;
  /** Allocations, freed or not. */
  count: number;
  /** Their sizes together. */
  bytes: Bytes;
  /** The same as `bytes`, under the name that `snapshot()` uses. */
  totalBytes: Bytes;
  liveCount: number;
  liveBytes: Bytes;
  /** Innermost first. */
  frames: SiteFrame[];
}

/** Every site that allocated, most bytes first, with frames as the engine gave them. Reads no debug data. */
export function callSites(): CallSite<EngineFrame>[] {
  const { stacks } = currentLedger();
  return listSites((stack) => stacks.framesOf(stack).map((frame) => ({ ...frame })));
}

/** `callSites()` with the names and lines that debug data and source maps give, inlined calls included. */
export function symbolicatedReport(): CallSite[] {
  return listSites(namedFrames);
}

function listSites<SiteFrame>(framesOf: (stack: StackId) => SiteFrame[]): CallSite<SiteFrame>[] {
  return currentLedger()
    .sites.rows.filter(({ tally }) => tally.allocCount > 0)
    .map(({ label, stack, tally }) => ({
      ...(label === undefined ? {} : { label }),
      count: Math.round(tally.allocCount),
      bytes: Math.round(tally.totalBytes),
      totalBytes: Math.round(tally.totalBytes),
      liveCount: Math.round(tally.liveCount),
      liveBytes: Math.round(tally.liveBytes),
      frames: framesOf(stack),
    }))
    .sort((a, b) => b.bytes - a.bytes);
}
