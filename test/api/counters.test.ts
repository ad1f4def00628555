import { beforeEach, describe, expect, it } from 'vitest';
import * as api from '../../src/api/index.ts';
import { loadToy, type Toy } from '../testing/toy.ts';

const { callSites, exportTrace, mark, Profiler, readTrace, reset, snapshot, symbolicatedReport, withLabel } = api;

let c: Toy;
beforeEach(() => {
  c = loadToy();
  reset();
});

it('exports the promised names and no others', async () => {
  const namesOf = async (entry) =>
    Object.keys(await import(`../../src/api/${entry}.ts`))
      .sort()
      .join(' ');
  expect(await namesOf('index')).toBe(
    'Profiler callSites exportTrace findLeaks instrument mark readTrace reset round snapshot symbolicatedReport withLabel',
  );
  expect(await namesOf('testing')).toBe('assertNoLeaks checked matchers mute record verify');
  expect(await namesOf('dispose')).toBe('WasmBuffer debugDispose debugRegister memoryStats reportLeakedBuffers');
  expect(await namesOf('dispose-production')).toBe(await namesOf('dispose'));
});

describe('snapshot', () => {
  it('counts all heaps together, and does not change afterwards', () => {
    const block = c.malloc(100);
    loadToy().malloc(30);
    c.free(block);
    const taken = snapshot();
    c.malloc(1);
    expect(taken).toEqual({
      allocCount: 2,
      freeCount: 1,
      totalBytes: 130,
      currentBytes: 30,
      peakBytes: 130,
      liveCount: 1,
    });
  });

  it('starts from zero after reset(), and stays there when older blocks are freed', () => {
    const block = c.malloc(100);
    reset();
    c.free(block);
    expect(new Set(Object.values(snapshot()))).toEqual(new Set([0]));
    expect(exportTrace().realms[0].violations).toEqual([]);
  });
});

describe('Profiler', () => {
  it('gives deltas, and the peak inside its scope', () => {
    c.free(c.malloc(5000));
    c.malloc(1000);
    const profiler = Profiler.start();
    c.free(c.malloc(300));
    c.realloc(c.malloc(10), 20);
    expect(profiler.stop()).toEqual({
      allocCount: 3,
      freeCount: 2,
      totalBytes: 330,
      currentBytes: 20,
      peakBytes: 300,
      liveCount: 1,
    });
  });

  it('nests, and Profiler.stop() ends the innermost', () => {
    Profiler.start();
    c.malloc(100);
    Profiler.start();
    c.free(c.malloc(10));
    expect([Profiler.stop(), Profiler.stop()]).toMatchObject([{ peakBytes: 10 }, { peakBytes: 110 }]);
    expect(() => Profiler.stop()).toThrow(/no profiler is running/i);
  });

  it('may stop in any order, and gives the same figures when stopped again', () => {
    const [first, second] = [Profiler.start(), Profiler.start()];
    first.stop();
    c.malloc(8);
    expect([first.stop().allocCount, second.stop().allocCount]).toEqual([0, 1]);
  });

  it('shows a scope that frees older blocks as a fall', () => {
    const block = c.malloc(100);
    const profiler = Profiler.start();
    c.free(block);
    expect(profiler.stop()).toMatchObject({ currentBytes: -100, peakBytes: 0 });
  });

  it('is not upset by reset()', () => {
    const profiler = Profiler.start();
    const block = c.malloc(100);
    reset();
    c.malloc(10);
    c.free(block);
    expect(profiler.stop()).toMatchObject({ allocCount: 2, totalBytes: 110, currentBytes: 10, peakBytes: 110 });
  });
});

describe('sites', () => {
  const often = () => c.free(c.malloc(10));
  const once = () => withLabel('table', () => c.malloc(500));

  it.each([callSites, symbolicatedReport])('%o lists count, bytes and frames, most bytes first', (list) => {
    for (const work of [often, often, often, once]) work();
    const sites = list();
    expect(sites).toMatchObject([
      { label: 'table', count: 1, bytes: 500, liveBytes: 500, liveCount: 1 },
      { count: 3, bytes: 30, totalBytes: 30, liveBytes: 0 },
    ]);
    expect(sites[1].frames.slice(0, 2)).toMatchObject([
      { function: 'malloc' },
      { function: 'often', file: expect.stringContaining('counters.test.ts'), line: expect.any(Number) },
    ]);
  });
});

it('gives the line of the source, although Vitest runs code that it compiled', () => {
  const here = () => [c.malloc(8), new Error().stack];
  const line = Number(/:(\d+):\d+\)/.exec(here()[1])[1]);
  expect(symbolicatedReport()[0].frames[1]).toMatchObject({ function: 'here', line });
  expect(exportTrace().realms[0].frames.find((frame) => frame.function === 'here').resolved).toMatchObject([{ line }]);
});

describe('exportTrace', () => {
  it('is plain JSON that readTrace accepts, with marks', () => {
    c.malloc(8);
    mark('loaded');
    const trace = exportTrace();
    expect(readTrace(JSON.stringify(trace))).toEqual(trace);
    expect(trace.realms[0]).toMatchObject({ totals: { liveBytes: 8 }, marks: [{ name: 'loaded' }] });
  });
});
