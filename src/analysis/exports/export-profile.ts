import type { Measure } from '../figures.ts';
import type { Selection } from '../select.ts';
import { toFolded } from './folded.ts';
import { toPprof } from './pprof.ts';
import { samplesOf } from './samples.ts';
import { toSpeedscope } from './speedscope.ts';

export const EXPORT_FORMATS = ['speedscope', 'pprof', 'folded'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

const WRITERS = { speedscope: toSpeedscope, pprof: toPprof, folded: toFolded };

/** The bytes of a file for another tool. Formats that hold several measures open on this one. */
export function exportProfile(selection: Selection, format: ExportFormat, measure: Measure = 'liveBytes'): Uint8Array {
  const content = WRITERS[format](samplesOf(selection), measure);
  return typeof content === 'string' ? new TextEncoder().encode(content) : content;
}
