import { beforeEach, describe, expect, it } from 'vitest';
import { ACCESS_TITLES } from '../../src/analysis/access-text.ts';
import { exportTrace } from '../../src/api/index.ts';
import { mute, record, verify } from '../../src/api/testing.ts';
import { VIOLATION_KINDS } from '../../src/trace/trace.ts';
import { loadToy, type Toy } from './toy.ts';

let c: Toy;
let rust: Toy;
beforeEach(() => {
  c = loadToy('c');
  rust = loadToy('rust');
});

function switchOn(fault) {
  fault.value = 1;
}

/** `prepare` makes the block concerned, if there is one, and `offend` makes the offending call. */
const FAULTS = {
  'double-free': {
    prepare() {
      const block = c.malloc(16);
      c.free(block);
      return block;
    },
    offend: (block) => c.free(block),
  },
  'unallocated-free': { offend: () => c.free(0x20000) },
  'partial-free': { prepare: () => c.malloc(64), offend: (block) => c.free(block + 16) },
  'layout-mismatch': { prepare: () => rust.__rust_alloc(16, 8), offend: (block) => rust.__rust_dealloc(block, 16, 4) },
  'overlapping-alloc': {
    prepare: () => c.malloc(64),
    offend() {
      switchOn(c.overlap);
      c.malloc(16);
    },
  },
  'misaligned-alloc': {
    offend() {
      switchOn(rust.misalign);
      rust.__rust_alloc(16, 8);
    },
  },
  'non-zeroed-alloc': {
    offend() {
      switchOn(c.skipZeroing);
      c.calloc(4, 4);
    },
  },
  'non-copied-realloc': {
    prepare() {
      const block = c.malloc(16);
      new Uint8Array(c.memory.buffer, block, 16).fill(7);
      return block;
    },
    offend(block) {
      switchOn(c.skipCopying);
      c.realloc(block, 32);
    },
  },
  'realloc-null': { offend: () => rust.__rust_realloc(0, 16, 8, 32) },
};

const commit = (kind, options?) => record(() => FAULTS[kind].offend(FAULTS[kind].prepare?.()), options);

// Those of access checks are in test/access.
describe.each(VIOLATION_KINDS.filter((kind) => !(kind in ACCESS_TITLES)))('%s', (kind) => {
  it('is reported once, with its stacks', () => {
    const recording = commit(kind);
    expect(recording.violations).toMatchObject([{ kind, count: 1, stack: expect.stringContaining('offend') }]);
    if (FAULTS[kind].prepare) expect(recording.violations[0].allocStack).toContain('prepare');
    expect(() => verify(recording)).toThrow(new RegExp(`${kind}.*offend`, 's'));
  });

  it('shows in the trace', () => {
    const count = () => exportTrace().realms[0].violations.filter((violation) => violation.kind === kind).length;
    const before = count();
    commit(kind);
    expect(count()).toBe(before + 1);
  });
});

it('shows the three stacks of a double free', () => {
  const open = () => c.malloc(8);
  const close = (block) => c.free(block);
  const expire = (block) => c.free(block);
  const recording = record(() => {
    const block = open();
    close(block);
    expire(block);
  });
  expect(() => verify(recording)).toThrow(/at expire .*Allocated.*at open .*First freed.*at close /s);
});

it('counts repeats in each recording afresh', () => {
  const counts = [3, 2].map((repeats) => {
    const { violations } = record(() => {
      for (let i = 0; i < repeats; i++) c.free(0x20000);
    });
    return violations.map(({ count }) => count);
  });
  expect(counts).toEqual([[3], [2]]);
});

it('finds no fault with a sound allocator and caller', () => {
  const recording = record(() => {
    const block = c.calloc(4, 4);
    new Uint8Array(c.memory.buffer, block, 16).fill(7);
    c.free(c.realloc(c.realloc(block, 64), 4));
    c.free(c.realloc(0, 8));
    rust.__rust_dealloc(rust.__rust_realloc(rust.__rust_alloc_zeroed(16, 8), 16, 8, 32), 32, 8);
  });
  expect(() => verify(recording)).not.toThrow();
});

it.each(['non-zeroed-alloc', 'non-copied-realloc'])('lets %s be switched off for one recording', (kind) => {
  expect(commit(kind, { contentChecks: false }).violations).toEqual([]);
  expect(commit(kind).violations).toHaveLength(1);
});

it('leaves out a muted violation', () => {
  expect(record(() => mute(() => c.free(0x20000))).violations).toEqual([]);
});
