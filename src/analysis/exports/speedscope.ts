import { readable } from '../../symbols/format-frame.ts';
import { MEASURES, type Measure } from '../figures.ts';
import { framesWithLabel, Numbering, type Sample } from './samples.ts';

/** One sampled profile for each measure that has something to show, opening on the chosen one. */
export function toSpeedscope(samples: Sample[], chosen: Measure): string {
  const frames = new Numbering<{ name: string; file?: string; line?: number; col?: number }>();
  const stacks = samples.map((sample) =>
    framesWithLabel(sample).map(({ function: name, file, line, column }) =>
      frames.indexOf(`${name}\n${file}\n${line}\n${column}`, () => ({
        name,
        file: file && readable(file),
        line,
        col: column,
      })),
    ),
  );
  const others = (Object.keys(MEASURES) as Measure[]).filter(
    (measure) => measure !== chosen && samples.some(({ figures }) => figures[measure] > 0),
  );
  const profiles = [chosen, ...others].map((measure) => {
    const weights = samples.map(({ figures }) => figures[measure]);
    return {
      type: 'sampled',
      name: MEASURES[measure].title,
      unit: MEASURES[measure].unit === 'bytes' ? 'bytes' : 'none',
      startValue: 0,
      endValue: weights.reduce((sum, weight) => sum + weight, 0),
      samples: stacks.filter((_, index) => weights[index] > 0),
      weights: weights.filter((weight) => weight > 0),
    };
  });
  return JSON.stringify({
    $schema: 'https://www.speedscope.app/file-format-schema.json',
    name: 'Wasm Memory',
    exporter: 'wasm-memory',
    activeProfileIndex: 0,
    shared: { frames: frames.rows },
    profiles,
  });
}
