import '../../src/api/register.ts';
import initCanvasKit from 'canvaskit-wasm';
import { afterEach, beforeEach, describe, expect, it, type MockInstance, vi } from 'vitest';
import { debugDispose, debugRegister, memoryStats, reportLeakedBuffers, WasmBuffer } from '../../src/api/dispose.ts';
import { exportTrace, Profiler, readTrace } from '../../src/api/index.ts';
import { record, verify } from '../../src/api/testing.ts';
import { gc } from '../support/gc.ts';
import { loadToy } from '../testing/toy.ts';

let warn: MockInstance;
beforeEach(() => {
  warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
});
afterEach(() => vi.restoreAllMocks());

const leaked = (label) => reportLeakedBuffers().filter((record) => record.label === label);
const realm = () => readTrace(JSON.stringify(exportTrace())).realms[0];
const audits = (label) => realm().audits.filter((audit) => audit.label === label && audit.count > 0);
const sites = (label) => realm().sites.filter((site) => site.label === label);

async function collectUntil(condition) {
  await vi.waitFor(
    () => {
      gc();
      condition();
    },
    { timeout: 60_000 },
  );
}

describe('WasmBuffer', () => {
  it('frees at the end of a `using` scope', () => {
    const free = vi.fn();
    {
      using buffer = new WasmBuffer(1024, 16, 'scoped', { free });
      expect(buffer).toMatchObject({ ptr: 1024, len: 16, label: 'scoped', disposed: false });
    }
    expect(free.mock.calls).toEqual([[1024, 16]]);
    expect(leaked('scoped')).toEqual([]);
  });

  it('takes its options, or a bare function, with or without a label', () => {
    const free = vi.fn();
    for (const rest of [[{ free }], [undefined, { free }], ['x', free], [free]])
      new WasmBuffer(8, 1, ...rest).dispose();
    expect(free).toHaveBeenCalledTimes(4);
  });

  it.each([
    [[undefined, 1], /ptr/],
    [[8, -1], /len/],
    [[8, 1, 'x', { free: undefined }], /`free`/],
    [[8, 1, 'x', { dealloc() {} }], /`free`/],
  ])('refuses %o', (args, message) => {
    expect(() => new WasmBuffer(...args)).toThrow(message);
  });

  it('reports a second disposal with its stacks, and frees once', () => {
    const free = vi.fn();
    const open = () => new WasmBuffer(1024, 16, 'twice', { free });
    const close = (buffer) => buffer.dispose();
    const expire = (buffer) => buffer[Symbol.dispose]();
    const freed = memoryStats.freed;
    const buffer = open();
    close(buffer);
    expire(buffer);
    expect(free).toHaveBeenCalledOnce();
    expect(memoryStats.freed).toBe(freed + 16);
    expect(warn.mock.calls.join()).toMatch(/twice.*disposed twice.*at expire .*at open .*at close /s);
    expect(audits('twice')).toMatchObject([{ state: 'disposed-twice', count: 1 }]);
  });

  it('logs a disposal only when asked', () => {
    const print = vi.spyOn(console, 'log').mockImplementation(() => {});
    const log = vi.fn();
    const open = (options) => new WasmBuffer(1024, 16, 'logged', options);
    const close = (buffer) => buffer.dispose();
    for (const options of [{}, { log: true }, { log }]) close(open(options));
    expect(print.mock.calls).toEqual([[expect.stringMatching(/logged.*16 bytes/)]]);
    expect(log).toHaveBeenCalledExactlyOnceWith({
      label: 'logged',
      state: 'disposed',
      ptr: 1024,
      len: 16,
      createdAt: expect.closeTo(Date.now(), -6),
      lifespan: expect.any(Number),
      allocStack: expect.stringMatching(/^ *at open /),
      disposeStack: expect.stringMatching(/^ *at close /),
    });
  });

  it('counts bytes in memoryStats', () => {
    const before = { ...memoryStats };
    const large = before.peak + 1000;
    new WasmBuffer(1024, large).dispose();
    const kept = new WasmBuffer(1024, 10);
    expect(memoryStats).toEqual({
      allocated: before.allocated + large + 10,
      freed: before.freed + large,
      peak: before.allocated - before.freed + large,
    });
    kept.dispose();
  });

  it('is printed and returned while it is left', () => {
    const open = () => new WasmBuffer(1024, 16, 'left');
    const buffers = [1, 2].map(open);
    const left = { state: 'live', allocStack: expect.stringContaining('open') };
    expect(leaked('left')).toMatchObject([left, left]);
    expect(warn.mock.calls.join()).toMatch(/2 × left.*32 bytes.*at open /s);
    expect(audits('left')).toMatchObject([{ state: 'live', count: 2, bytes: 32 }]);
    for (const buffer of buffers) buffer.dispose();
    expect(leaked('left')).toEqual([]);
  });

  it('is reported, and not freed, when it is collected in a generator that nobody finishes', async () => {
    const free = vi.fn();
    async function* chunks() {
      using buffer = new WasmBuffer(1024, 16, 'dropped', { free });
      yield buffer.len;
    }
    await chunks().next();
    await collectUntil(() => expect(warn.mock.calls.join()).toMatch(/dropped.*collected.*at chunks /s));
    expect(leaked('dropped')).toMatchObject([{ state: 'collected' }]);
    expect(audits('dropped')).toMatchObject([{ state: 'collected', count: 1 }]);
    expect(free).not.toHaveBeenCalled();
  });
});

describe('on the ledger, a WasmBuffer', () => {
  it('over a traced block is counted once, under its label', () => {
    const c = loadToy();
    const profiler = Profiler.start();
    const buffer = new WasmBuffer(c.malloc(64), 64, 'pixels', { free: c.free });
    expect(sites('pixels')).toMatchObject([{ liveBytes: 64 }]);
    buffer.dispose();
    expect(profiler.stop()).toMatchObject({ allocCount: 1, freeCount: 1, peakBytes: 64, currentBytes: 0 });
  });

  it('over part of a traced block is not counted again', () => {
    const block = loadToy().malloc(64);
    expect(record(() => new WasmBuffer(block + 16, 8).dispose()).events).toEqual([]);
  });

  it('labels the block in the memory that it names, else the newest', () => {
    const [first, second] = [loadToy(), loadToy()];
    const [address] = [second.malloc(24), first.malloc(32)];
    using _named = new WasmBuffer(address, 16, 'named', { memory: second.memory });
    using _newest = new WasmBuffer(address, 16, 'newest');
    expect([...sites('named'), ...sites('newest')]).toMatchObject([{ liveBytes: 24 }, { liveBytes: 32 }]);
  });

  it('over no traced block has a heap of its own, where a shared address is no violation', () => {
    const open = (len) => new WasmBuffer(0x7000_0000, len, 'foreign');
    const recording = record(() => {
      const buffers = [16, 32, 64].map(open);
      buffers[0].dispose();
      buffers[2].dispose();
    });
    expect(recording.violations).toEqual([]);
    expect(() => verify(recording)).toThrow(/32 bytes in 1 block.*foreign.*at open /s);
    expect(realm().heaps[sites('foreign')[0].heap].source).toBe('buffers');
  });
});

describe('debugRegister', () => {
  it('audits any object until debugDispose, without freeing it', () => {
    class Decoder {
      release = vi.fn();
    }
    const decoder = debugRegister(new Decoder());
    expect(leaked('Decoder')).toHaveLength(1);
    expect(debugDispose(decoder)).toMatchObject({
      state: 'disposed',
      disposeStack: expect.stringContaining('test.ts'),
    });
    expect(leaked('Decoder')).toEqual([]);
    expect(decoder.release).not.toHaveBeenCalled();
  });

  it('takes the label and size from its options, or from the object', () => {
    const records = [
      [{}, 'text'],
      [{}, { label: 'option', len: 3 }],
      [Object.freeze({ label: 'own', len: 5, free() {} })],
    ];
    expect(records.map((args) => debugDispose(debugRegister(...args)))).toMatchObject([
      { label: 'text', len: 0 },
      { label: 'option', len: 3 },
      { label: 'own', len: 5 },
    ]);
  });

  it('counts a method and the debugDispose beside it as one disposal', () => {
    const inside = debugRegister({
      free() {
        debugDispose(this);
      },
      dispose() {
        this.free();
      },
    });
    const beside = debugRegister({ free() {} });
    inside.dispose();
    beside.free();
    debugDispose(beside);
    expect(warn).not.toHaveBeenCalled();
    debugDispose(beside);
    expect(warn.mock.calls.join()).toContain('disposed twice');
  });

  it('does not take Map.delete(key) for a disposal', () => {
    const map = debugRegister(new Map(), 'map');
    map.delete('key');
    expect(leaked('map')).toHaveLength(1);
    debugDispose(map);
  });

  it('starts a new life for an object that comes back from a pool', () => {
    const pooled = { dispose() {} };
    for (let use = 0; use < 2; use++) debugRegister(debugRegister(pooled, 'pooled')).dispose();
    expect(warn).not.toHaveBeenCalled();
    expect(audits('pooled')).toMatchObject([{ state: 'disposed', count: 2 }]);
  });

  it('says so when given no object, or one that was never registered', () => {
    expect(() => debugRegister(1024)).toThrow(/needs an object/);
    expect(debugDispose({})).toBeUndefined();
    expect(warn.mock.calls.join()).toContain('never registered');
  });

  it("notices embind's delete()", async () => {
    const kit = await initCanvasKit();
    const [deleted, kept] = [1, 2].map(() => debugRegister(new kit.Paint()));
    deleted.delete();
    expect(deleted.isDeleted()).toBe(true);
    expect(leaked('Paint')).toHaveLength(1);
    kept.delete();
  });

  it("notices wasm-bindgen's free(), and reports a wrapper that its finalizer had to free", async () => {
    const { Tiktoken } = await import('tiktoken/lite');
    const open = () => debugRegister(new Tiktoken('YQ== 0', {}, '.'));
    open().free();
    // What the glue does with a wrapper that is passed to Rust by value.
    open().__destroy_into_raw();
    expect(leaked('Tiktoken')).toEqual([]);
    open();
    await collectUntil(() => expect(leaked('Tiktoken')).toMatchObject([{ state: 'collected' }]));
  });
});
