import '../../src/api/check-access.ts';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { exportTrace } from '../../src/api/index.ts';
import { findUnseenWrites } from '../../src/testing/current-ledger.ts';
import { sharedTracer } from '../../src/tracer/tracer.ts';
import { action, driverOf } from '../allocators/driver.ts';
import { bytesOf, FIXTURES, start } from '../allocators/fixtures.ts';

const { notes } = sharedTracer().ledger;
const UNCHECKED = /^(assemblyscript|zig)|threads/;

test.each(FIXTURES)(
  '%s keeps its contents with no false report, and is checked or says that it is not',
  async (name) => {
    notes.clear();
    const { exports, memory, violations } = start(bytesOf(name));
    const { call, alignFor, ways } = driverOf(name, exports);
    const contentOf = ({ address, size }) => new Uint8Array(memory.buffer, address, size);
    const isFilled = (block) => Buffer.alloc(block.size, block.mark).equals(contentOf(block));
    const live: { address: number; size: number; align: number; mark: number }[] = [];

    for (const { kind, pick, size, align } of fc.sample(action, { seed: 5, numRuns: 300 })) {
      let block = live[pick % live.length];
      if (kind === 'take' || !block) {
        const way = ways[pick % ways.length];
        const rounded = way === 'take_standard' ? Math.ceil(size / align) * align : size;
        block = { size: rounded, align: alignFor(way, align), address: call(way, 0, rounded, align), mark: pick % 200 };
        live.push(block);
      } else if (kind === 'give') {
        expect(isFilled(block)).toBe(true);
        call('give', block.address, block.size, block.align);
        live.splice(live.indexOf(block), 1);
        continue;
      } else if (exports.resize) {
        const address = call('resize', block.address, size, block.align, block.size);
        expect(isFilled({ ...block, address, size: Math.min(size, block.size) })).toBe(true);
        Object.assign(block, { size, address });
      }
      contentOf(block).fill(block.mark);
    }
    findUnseenWrites();
    expect(violations()).toEqual([]);

    const said = [...notes].join('\n');
    expect(/heap is not checked|not checked at all/.test(said)).toBe(UNCHECKED.test(name) || said.includes('merged'));
    expect(said).not.toContain('no longer checked');
    if (/heap is not checked/.test(said)) return;

    const [long, stale] = [call('take', 0, 21, 1), call('take', 0, 40, 1)];
    call('give', stale, 40, 1);
    const [findsOverflow, findsStale] = [!/no red zone|overflows are not/.test(said), !/inlined code frees/.test(said)];
    if (findsOverflow) contentOf({ address: long, size: 22 }).fill(1);
    if (findsStale) contentOf({ address: stale + 8, size: 4 }).fill(1);
    findUnseenWrites();
    expect(violations().sort()).toEqual([
      ...(findsOverflow ? ['heap-overflow'] : []),
      ...(findsStale ? ['use-after-free'] : []),
    ]);
    expect(exportTrace().realms[0].modules.at(-1).checksAccess).toBe(true);
  },
);
