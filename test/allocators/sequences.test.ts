import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countLiveBlocks } from '../cases/count-live-blocks.cjs';
import { allocatorOf, bytesOf, FIXTURES, recognise, start } from './fixtures.ts';

const WAYS_TO_TAKE = ['take', 'take_zeroed', 'take_aligned', 'take_standard', 'take_posix'];

const action = fc.record({
  kind: fc.constantFrom('take', 'take', 'resize', 'give'),
  pick: fc.nat(),
  size: fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 20_000 })),
  align: fc.constantFrom(4, 8, 16, 32, 64, 256, 4096),
});

/** Gives every fixture the same interface. The inlined ones take their arguments through memory. */
function driverOf(name: string, exports) {
  const call = (entry: string, block: number, size: number, align: number, oldSize = 0): number => {
    if (exports.ask) {
      exports.ask(block, size, align);
      exports[entry](2);
      return exports.last();
    }
    if (entry === 'resize') return exports.resize(block, size, oldSize, align);
    return entry === 'give' ? exports.give(block, size, align) : exports[entry](size, align);
  };
  const alignFor = (way: string, align: number) => (name.startsWith('rust') && way === 'take' ? 1 : align);
  return { call, alignFor, ways: WAYS_TO_TAKE.filter((way) => way in exports) };
}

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
    const walk = { dlmalloc: () => countLiveBlocks(memory), mimalloc: exports.count_blocks }[allocatorName];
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
