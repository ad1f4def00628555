import { expect, test } from 'vitest';
import { runTraced } from './run-traced.ts';

const PRELUDE = `const load = require('node:module').createRequire(process.cwd() + '/');
  async function collect() {
    for (let i = 0; i < 3; i++) { await new Promise(setImmediate); gc(); await new Promise((go) => setTimeout(go, 1)); }
  }`;

function run(body: string) {
  return runTraced(`${PRELUDE} (async () => { ${body} })();`, {}, ['--expose-gc']);
}

test("embind's handles are typed, counted while their blocks live, and seen to die", async () => {
  const { wrappers } = await run(`
    const kit = await load('canvaskit-wasm')();
    globalThis.kept = [];
    const make = [() => new kit.Paint(), () => kept.push(new kit.Paint()), () => new kit.Paint().delete()];
    const shader = () => kit.Shader.MakeColor(kit.RED, kit.ColorSpace.SRGB);
    [30, 20, 10].forEach((count, index) => { for (let i = 0; i < count; i++) make[index](); });
    for (let i = 0; i < 5; i++) { shader(); kept.push(shader()); }
    await collect();`);
  const counts = (wanted) =>
    wrappers.filter(({ type }) => type === wanted).map((row) => [row.liveCount, row.deadCount, row.finalizer]);
  expect(counts('Paint')).toEqual([
    [30, 30, false],
    [20, 0, false],
  ]);
  expect(counts('Shader')).toEqual([
    [0, 0, true],
    [5, 0, true],
  ]);
  expect(wrappers.find(({ type }) => type === 'Paint').release).toBe('delete');
});

test("wasm-bindgen's wrappers are typed through their finalizer, and Object.create is left alone", async () => {
  const { wrappers, printed } = await run(`
    const { create } = Object;
    const { LoroDoc } = load('loro-crdt');
    globalThis.kept = Array.from({ length: 7 }, () => new LoroDoc());
    kept.pop().free();
    console.log(create === Object.create);`);
  expect(wrappers).toMatchObject([{ type: 'LoroDoc', release: 'free', finalizer: true, liveCount: 6, deadCount: 0 }]);
  expect(printed).toBe('true\n');
});

test('no getter or proxy trap runs, and a registry of serial numbers names no block', async () => {
  const { wrappers, printed } = await run(`
    const sql = await load('sql.js')();
    const pointer = sql._malloc(64);
    let calls = 0;
    const spy = new Proxy({}, new Proxy({}, { get: () => void calls++ }));
    class Handle { get ptr() { calls++; } get free() { calls++; } static get name() { calls++; } }
    const registry = new FinalizationRegistry(() => {});
    globalThis.kept = [spy, new Handle()];
    registry.register(kept[1], { pointer, spy, get other() { calls++; } });
    registry.register(spy, () => {});
    registry.register(spy, pointer);
    const other = sql._malloc(64);
    const ids = new FinalizationRegistry(() => {});
    class Subscription {}
    for (let id = 0; id < 100; id++) ids.register(new Subscription(), id);
    ids.register(new Subscription(), other);
    console.log(calls);`);
  expect(printed).toBe('0\n');
  expect(wrappers).toEqual([{ site: expect.any(Number), type: '', finalizer: true, liveCount: 1, deadCount: 0 }]);
});
