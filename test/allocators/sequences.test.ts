import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countLiveBlocks } from '../cases/count-live-blocks.cjs';
import { action, driverOf } from './driver.ts';
import { allocatorOf, bytesOf, FIXTURES, recognise, start } from './fixtures.ts';

describe.each(FIXTURES)('%s', (name) => {
  const allocatorName = allocatorOf(name);

  test('is recognised', () => {
    const { allocator } = recognise(bytesOf(name));
    expect(allocator?.name).toBe(allocatorName);
    const exportsNames = /^emscripten.*(pic|threads|asyncify)/.test(name) ? 'export-names' : 'structure';
    expect(allocator?.foundBy).toBe(name.endsWith('named') ? 'debug-names' : exportsNames);
  });

  test('has exactly its blocks after a random sequence of all entry points', () => {
    const { exports, memory, heap, violations } = start(bytesOf(name));
    const { call, alignFor, ways } = driverOf(name, exports);
    // The first block sets up the heap.
    call('take', 0, 8, 1);
    const walk = allocatorName === 'dlmalloc' ? () => countLiveBlocks(memory) : exports.count_blocks;
    const before = { ...heap.toHeap(), walked: walk?.() };
    const live: { address: number; size: number; align: number }[] = [];

    for (const { kind, pick, size, align } of fc.sample(action, { seed: 3, numRuns: 600 })) {
      let block = live[pick % live.length];
      if (kind === 'take' || !block) {
        const way = ways[pick % ways.length];
        const rounded = way === 'take_standard' ? Math.ceil(size / align) * align : size;
        block = { size: rounded, align: alignFor(way, align), address: call(way, 0, rounded, align) };
        live.push(block);
      } else if (kind === 'give') {
        call('give', block.address, block.size, block.align);
        live.splice(live.indexOf(block), 1);
      } else if (exports.resize) {
        Object.assign(block, { size, address: call('resize', block.address, size, block.align, block.size) });
      }
      expect(heap.blockAt(block.address)?.size).toBe(live.includes(block) ? block.size : undefined);
    }

    const after = heap.toHeap();
    expect(violations()).toEqual([]);
    expect(after.liveCount - before.liveCount).toBe(live.length);
    expect(after.liveBytes - before.liveBytes).toBe(live.reduce((sum, { size }) => sum + size, 0));
    if (walk) expect(walk() - before.walked).toBe(live.length);
  });
});
