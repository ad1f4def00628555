import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/read-trace.ts';
import { NO_SITE } from '../../src/trace/trace.ts';
import { serializeTrace, serializeTraceChunks, traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm, buildTrace } from '../support/build-trace.ts';

test('the text is plain JSON of the trace, however many chunks it takes', () => {
  const trace = traceOf([buildRealm('0..500 step 100 | f | 8 x 10000 | label="\\'), buildRealm('', { id: 'idle' })]);
  const chunks = [...serializeTraceChunks(trace)];
  expect(chunks.join('')).toBe(JSON.stringify(trace));
  expect(Math.max(...chunks.map((chunk) => chunk.length))).toBeLessThan(chunks.join('').length / 2);
});

test("a live view's typed columns are written as lists, without their holes", () => {
  const site = new Int32Array(120_000).fill(NO_SITE);
  site[60_000] = site[119_999] = 0;
  const rows = Uint32Array.from(site, (_, row) => row);
  const trace = buildTrace('1 | f | 8', { blocks: { address: rows, size: rows, site, time: Float64Array.from(rows) } });
  const kept = [60_000, 119_999];
  expect(readTrace(serializeTrace(trace)).realms[0].blocks).toEqual({
    address: kept,
    size: kept,
    site: [0, 0],
    time: kept,
  });
});

test('batches that arrive while it is being written do not get in', () => {
  const trace = buildTrace('1 | f | 8');
  const before = serializeTrace(trace);
  const chunks = serializeTraceChunks(trace);
  const [realm] = trace.realms;
  realm.time++;
  realm.blocks.size[0]++;
  realm.stacks.frame.push(0);
  realm.sites[0] = { ...realm.sites[0], liveBytes: 9 };
  expect([...chunks].join('')).toBe(before);
});
