import { gzipSync } from 'fflate';
import { type FunctionInput, type LabelInput, type LocationInput, Profile, StringTable } from 'pprof-format';
import { readable } from '../../symbols/format-frame.ts';
import type { SourceLocation } from '../../trace/trace.ts';
import type { Figure, Measure } from '../figures.ts';
import { Numbering, type Sample } from './samples.ts';

/** The first four are those of a Go heap profile, so that `-inuse_space` and its kin work. */
const SAMPLE_TYPES: [figure: Figure, type: string, unit: string][] = [
  ['allocCount', 'alloc_objects', 'count'],
  ['totalBytes', 'alloc_space', 'bytes'],
  ['liveCount', 'inuse_objects', 'count'],
  ['liveBytes', 'inuse_space', 'bytes'],
  ['bytesAtPeak', 'peak_space', 'bytes'],
  ['temporaryCount', 'temporary_objects', 'count'],
];

/** A gzipped profile.proto with every measure, the chosen one as its default. Its ids start at 1. */
export function toPprof(samples: Sample[], chosen: Measure): Uint8Array {
  const strings = new StringTable();
  const functions = new Numbering<FunctionInput>();
  const locations = new Numbering<LocationInput>();

  const functionId = ({ function: name, file = '' }: SourceLocation): number =>
    1 +
    functions.indexOf(`${name}\n${file}`, (index) => ({
      id: index + 1,
      name: strings.dedup(name),
      filename: strings.dedup(readable(file)),
    }));
  const locationId = (frame: SourceLocation): number => {
    const line = { functionId: functionId(frame), line: frame.line ?? 0 };
    return 1 + locations.indexOf(`${line.functionId}:${line.line}`, (index) => ({ id: index + 1, line: [line] }));
  };

  const tags = (key: string, text?: string): LabelInput[] =>
    text ? [{ key: strings.dedup(key), str: strings.dedup(text) }] : [];

  const sample = samples.map(({ frames, label, figures }) => ({
    locationId: frames.map(locationId).reverse(),
    value: SAMPLE_TYPES.map(([figure]) => figures[figure]),
    label: [...tags('label', label), ...tags('estimated', figures.estimates ? 'true' : undefined)],
  }));
  const sampleType = SAMPLE_TYPES.map(([, type, unit]) => ({ type: strings.dedup(type), unit: strings.dedup(unit) }));
  const profile = new Profile({
    sampleType,
    defaultSampleType: sampleType[SAMPLE_TYPES.findIndex(([figure]) => figure === chosen)].type,
    sample,
    location: locations.rows,
    function: functions.rows,
    stringTable: strings,
  });
  return gzipSync(profile.encode(), { mtime: 0 });
}
