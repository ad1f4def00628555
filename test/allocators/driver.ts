import fc from 'fast-check';

const WAYS_TO_TAKE = ['take', 'take_zeroed', 'take_aligned', 'take_standard', 'take_posix'];

export const action = fc.record({
  kind: fc.constantFrom('take', 'take', 'resize', 'give'),
  pick: fc.nat(),
  size: fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 20_000 })),
  align: fc.constantFrom(4, 8, 16, 32, 64, 256, 4096),
});

/** Gives every fixture the same interface. The inlined ones take their arguments through memory. */
export function driverOf(name: string, exports) {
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
