import { describe, expect, test } from 'vitest';
import { parseFilter } from '../../src/analysis/filter.ts';
import { select } from '../../src/analysis/select.ts';
import { isTooShortToJudge, verdict } from '../../src/leaks/describe.ts';
import { classifyGrowth, findSuspects } from '../../src/leaks/suspects.ts';
import { buildTrace } from '../support/build-trace.ts';

const trends = (table, overrides?) =>
  Object.fromEntries(classifyGrowth(select(buildTrace(table, overrides))).map(({ title, trend }) => [title, trend]));
const OFFER = ' Leak or data? Do something, undo it, and press Round or call round(), 3 times.';
const rows = (count, row) => Array.from({ length: count }, (_, index) => row(index)).join('\n');

// The same work, paced by timers over 20 s and in a synchronous loop of 2 ms.
describe.each([100, 0.01])('with a call every %d ms', (step) => {
  const rounds = (from, to) => `${from * step}..${to * step} step ${step}`;
  const work = `${rounds(1, 200)} | work | 32 x 10 | lives=${step / 2}`;

  test('a small leak is told from a large cache and from set-up', () => {
    expect(
      trends(`${work}
        0                 | setUp | 1000 x 500
        ${rounds(1, 100)} | cache | 5000
        ${rounds(1, 200)} | leak  | 8`),
    ).toEqual({ leak: 'growing', cache: 'levelled-off', setUp: 'set-up' });
  });

  test('a leak is found on the line that also did the set-up', () => {
    expect(trends(`${work} \n 0 | query > wasm:init | 1000 x 50 \n ${rounds(1, 200)} | query | 8`).query).toBe(
      'growing',
    );
  });

  test('a leak that starts late is found', () => {
    expect(trends(`${work} \n 0 | late | 64 \n ${rounds(170, 200)} | late | 64`).late).toBe('growing');
  });

  test('a leak in one round of twenty is found', () => {
    expect(trends(`${work} \n ${step}..${190 * step} step ${20 * step} | rare | 64`).rare).toBe('growing');
  });

  test('a cache that fills ever more slowly has levelled off', () => {
    const misses = rows(100, (index) => `${-30 * step * Math.log(1 - index / 100.2)} | cache | 64`);
    expect(trends(`${work} \n ${misses}`).cache).toBe('levelled-off');
  });

  test('a queue that keeps the latest entries has levelled off', () => {
    const entries = rows(
      200,
      (index) => `${index * step} | queue | ${50 + ((index * 37) % 41)} | ${index < 170 ? `lives=${30 * step}` : ''}`,
    );
    expect(trends(`${work} \n ${entries}`).queue).toBe('levelled-off');
  });

  test('a buffer that fills and is emptied is no suspect while it fills again', () => {
    const table = `${work} \n ${rounds(1, 100)} | batch | 64 | freed=${100.5 * step} \n ${rounds(101, 200)} | batch | 64`;
    expect(trends(table).batch).toBe('levelled-off');
  });

  test('a vector that keeps doubling is a leak, until its next step is overdue', () => {
    const vector = (steps) =>
      rows(
        steps,
        (n) =>
          `${2 ** n * step} | push | ${2 ** n * 8} | ${n < steps - 1 ? `freed=${(2 ** (n + 1) + 0.1) * step}` : ''}`,
      );
    expect(trends(`${work} \n ${vector(8)}`).push).toBe('growing');
    expect(trends(`${work} \n ${vector(6)}`).push).toBe('levelled-off');
  });

  test('blocks that only finalizers free are suspect, unless that happened once', () => {
    const table = `${work}
      0                 | once   | 64 x 20 | lives=${step} finalized
      ${rounds(1, 190)} | forgot | 64      | lives=${5 * step} finalized`;
    expect(findSuspects(select(buildTrace(table)))).toMatchObject([{ title: 'forgot', standing: 'finalizers' }]);
  });

  test('a line that leaks once for each of many callers is a leak', () => {
    expect(trends(`${work} \n ${rows(20, (n) => `${(n + 1) * 10 * step} | test${n} > open | 64`)}`).open).toBe(
      'growing',
    );
  });
});

describe('start-up is no suspect, however long it takes', () => {
  test('where one call comes back into its module again and again', () => {
    const inner = 'load > wasm:run > invoke@glue.js';
    const loading = `0 | load | 8 \n ${rows(300, (n) => `${n * 20} | load > wasm:run > wasm:a${n} > Reflect.apply@node:x > wasm:b | 1000 x 4`)}`;
    const trampoline = `0..6000 step 20 | ${inner.replace('invoke@glue.js', 'Reflect.apply@node:x')} > wasm:c | 100`;
    expect(trends(`${loading} \n ${trampoline}`)).toEqual({ load: 'set-up' });
    expect(trends(`${loading} \n ${trampoline} \n 0..6000 step 20 | load | 8 | lives=1`)).toEqual({ load: 'growing' });
  });

  test('where a library works on its own before the app first uses it', () => {
    const library = (to) => `0..${to} step 20 | boot@/node_modules/lib/index.js | 1000 \n 6010 | use | 8`;
    expect(trends(library(6000)).boot).toBe('set-up');
    expect(trends(library(20_000)).boot).toBe('growing');
  });
});

test('a cache that frees as much as it allocates is full, though it only just is', () => {
  const entries = rows(400, (n) => `${n} | cache | 1000 x 8 | ${n < 60 ? 'lives=340' : ''}`);
  expect(trends(entries)).toEqual({ cache: 'levelled-off' });
});

test('a leak is still one after the app has gone idle', () => {
  expect(trends('0..2000 step 200 | leak | 64 \n 600000 | mark much later')).toEqual({ leak: 'growing' });
});

test('no clock decides: the same calls get the same verdict, however they are spread over time', () => {
  const spread = (pace) =>
    rows(400, (n) => `${pace(n)} | ${n < 100 ? 'load | 64 x 4' : n % 3 ? 'tick | 8 | lives=0.001' : 'leak | 64'}`);
  for (const pace of [(n) => n / 100, (n) => n * 500, (n) => 1.05 ** n, (n) => (n < 100 ? n * 1000 : 100_000 + n)]) {
    expect(trends(spread(pace))).toEqual({ load: 'levelled-off', leak: 'growing' });
  }
});

describe('in a page', () => {
  const frames = '0..600000 step 100 | frame | 8 | lives=1';
  const clicks = '1000..12000 step 1000 | input 1 \n 1500..12500 step 1000 | input 2';

  test('a frame loop that runs on after the last click says nothing about the click', () => {
    expect(trends(`${frames} \n ${clicks} \n 1001..12001 step 1000 | open | 500`).open).toBe('growing');
  });

  test('nor do inputs to other controls', () => {
    const typing = '20000..60000 step 200 | input 3';
    expect(trends(`${frames} \n ${clicks} \n ${typing} \n 1001..12001 step 1000 | open | 500`).open).toBe('growing');
  });

  test('a line has levelled off once the same clicks go on and it does not', () => {
    expect(trends(`${frames} \n ${clicks} \n 1001..7001 step 1000 | cache | 500`).cache).toBe('levelled-off');
  });

  test('one click that keeps something from each of its calls grows, until that click is repeated and does not', () => {
    const search = `${frames} \n 1000 | input 1 \n 1001..1050 step 0.5 | find | 500 \n 5000 | input 2`;
    expect(trends(search).find).toBe('growing');
    expect(trends(`${search} \n 9000 | input 1`).find).toBe('levelled-off');
  });

  test('what was loaded before the first input is no suspect, though no calls followed', () => {
    expect(trends(`${clicks} \n 0..200 | load | 500`).load).toBe('levelled-off');
  });
});

test('a short leak after heavy set-up is found, though it fits in one point', () => {
  expect(trends('0 | setUp | 8 x 30000 \n 1..2 step 0.05 | leak | 64')).toEqual({ leak: 'growing', setUp: 'set-up' });
});

test('a leak too small to be sampled shows in the whole heap', () => {
  const selection = select(buildTrace('0..5000 step 100 | - | 32', { stackMode: 'sampled' }));
  expect(verdict(selection)).toBe(
    `Growing: the heap has kept 1.6 kB in 51 blocks, over 51 calls. Exact stacks would show where.${OFFER}`,
  );
});

describe('suspects', () => {
  const trace = buildTrace('0..10000 step 200 | slow | 30 \n 0..10000 step 200 | fast | 1000');

  test('are ranked by growth, each with its rate and a rising sparkline', () => {
    const [fast, slow] = findSuspects(select(trace));
    expect([fast.title, fast.grownBytes, slow.title]).toEqual(['fast', 50_000, 'slow']);
    expect(fast.bytesPerSecond).toBeCloseTo(5000, 1);
    expect(fast.sparkline).toEqual(fast.sparkline.toSorted((a, b) => a - b));
    expect([fast.sparkline[0], fast.sparkline.at(-1)]).toEqual([0, 51_000]);
  });

  test('follow the filter', () => {
    expect(findSuspects(select(trace, { filter: parseFilter('-fast') }))).toMatchObject([{ title: 'slow' }]);
  });
});

test.each([
  ['0..2000 step 200 | leak | 200', `Growing: leak (app.js:1:1) has kept 2.2 kB in 11 blocks, over 11 calls.${OFFER}`],
  [
    '0..2000 step 200 | slight | 20',
    'No suspect: 220 B in 11 blocks is live, and no line keeps growing by more than a few hundred bytes. The most, 220 B, is from slight (app.js:1:1).',
  ],
  [
    '0 | poster | 50000000 x 3 \n 1..9 | work | 8 | lives=1',
    expect.stringMatching(/^No suspect: .* Most of it, 150 MB, is in 3 huge blocks, from poster \(app.js:1:1\).$/),
  ],
  [
    '0..2000 step 200 | lost | 100 | lives=1 finalized',
    'Left to finalizers: lost (app.js:1:1) dropped 1.1 kB in 11 blocks. Only the garbage collector frees them, late or never.',
  ],
  ['0 | setUp | 100 \n 1..9 | work | 8 | lives=1', expect.stringMatching(/^No suspect: 100 B in 1 block/)],
  ['0 | work | 8 | lives=1', 'No suspect: no block is live.'],
  ['0 | setUp | 100 x 1000', expect.stringMatching(/^Too early to tell/)],
  ['', 'No allocation was seen.'],
])('the verdict on %j', (table, sentence) => {
  const selection = select(buildTrace(table));
  expect(verdict(selection)).toEqual(sentence);
  expect(isTooShortToJudge(selection)).toBe(verdict(selection).startsWith('Too early'));
});

test('a range that left nothing says that it is clean', () => {
  const trace = buildTrace('0 | setUp | 100 \n 10..90 | work | 8 | lives=0.5');
  expect(verdict(select(trace, { range: { from: 20, to: 50 } }))).toMatch(/^No suspect: nothing that was allocated in/);
});
