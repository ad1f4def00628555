import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/read-trace.ts';
import { ROOT, workspace } from '../cli/workspace.ts';
import { expectValidJson } from '../trace/json-schema.ts';
import { wat } from '../tracer/wat.ts';

/** `take` and `give` are malloc and free of a stripped C module. `link` writes a pointer into a block. */
const PRELUDE = `
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { exportTrace, findLeaks } from '${pathToFileURL(join(ROOT, 'dist/lib/index.js'))}';
const load = createRequire(${JSON.stringify(ROOT)});
function instantiate(name = 'wasi-Oz.wasm') {
  const anything = new Proxy({}, { get: () => new Proxy({}, { get: () => () => 0 }) });
  return new WebAssembly.Instance(new WebAssembly.Module(readFileSync(name)), anything).exports;
}
const { take, give, memory } = instantiate();
// Addresses this high are no other number's by chance, not even the heap sizes that Node keeps in a buffer.
globalThis.ballast = take(27_654_320);
const link = (from, to) => { new Uint32Array(memory.buffer)[from / 4 + 2] = to; };
function times(count, work) { for (let i = 0; i < count; i++) { work(i); } }
`;

async function scan(body: string, ending = '') {
  const script = `${PRELUDE} ${body}
    const leaks = await findLeaks();
    writeFileSync('wasm-memory-trace.json', JSON.stringify(exportTrace()));
    console.log(JSON.stringify({ ...leaks, ...(await (async () => { ${ending} })()) }));`;
  const fixtures = ['wasi-Oz.wasm', 'assemblyscript-O3.wasm'].map((name) => [
    name,
    readFileSync(join(ROOT, 'test/fixtures/allocators/built', name)),
  ]);
  const folder = workspace({ 'app.mjs': script, ...Object.fromEntries(fixtures) });
  const { stdout, stderr } = await folder.node('app.mjs');
  expect(stderr).toBe('');
  const result = JSON.parse(stdout);
  const byTitle = Object.fromEntries(result.suspects.map((suspect) => [suspect.title.function, suspect]));
  const { groups, blindSpots = [] } = folder.trace().realms[0].scan;
  const counts: Record<string, number> = {};
  for (const { state, count } of groups) counts[state] = (counts[state] ?? 0) + count;
  return { ...result, byTitle, folder, counts, blindSpots };
}

const kindsOf = ({ suspects }) => Object.fromEntries(suspects.map(({ title, kind }) => [title.function, kind]));

test('a pointer holds its block wherever JavaScript keeps it, and a block without one is lost', async () => {
  const result = await scan(`
    class Private { #pointer = take(40); free() { give(this.#pointer); } }
    const hidden = new WeakMap();
    export let exported;
    const ways = {
      property: () => ({ pointer: take(40) }),
      privateField: () => new Private(),
      closure() { const pointer = take(40); return () => pointer; },
      array: () => [take(40)],
      frozenArray: () => Object.freeze(['name', take(40)]),
      doubles: () => [0.5, take(40)],
      sparse: () => Object.assign([], { 5000: take(40) }),
      mapKey: () => new Map([[take(40), true]]),
      mapValue: () => new Map([['key', take(40)]]),
      subclassedSet: () => new (class extends Set {})([take(40)]),
      weakMapValue() { const key = {}; hidden.set(key, take(40)); return key; },
      objectKey: () => ({ [take(40)]: 'a note' }),
      text: () => ({ pointer: String(take(40)) }),
      typedArray: () => Uint32Array.of(7, take(40)),
      bytes() { const view = new DataView(new ArrayBuffer(8)); view.setUint32(4, take(40), true); return view; },
      view() { const pointer = take(40); return new Uint8Array(memory.buffer, pointer, 40); },
      pastHeader: () => ({ pointer: take(40) + 8 }),
      shifted: () => ({ index: take(40) >> 2 }),
      promised: () => Promise.resolve(take(40)),
      async returned() { await null; return take(40); },
      bound: () => give.bind(undefined, take(40)),
      inMemory() { const [parent, child] = [take(40), take(40)]; link(parent, child); return { parent }; },
      inContext: () => load('node:vm').runInNewContext('(pointer) => [pointer]')(take(40)),
      blockScope() { for (const pointer of [take(40)]) return () => pointer; },
      reassigned() { let pointer = 0; pointer = take(40); return () => pointer++; },
      inScript: () => load('node:vm').runInThisContext('let cell = 1; (pointer) => { cell = pointer; }')(take(40)),
      exported() { exported = take(40); },
      timer: () => setTimeout(give, 1e6, take(40)).unref(),
      generator() { const running = (function* () { const pointer = take(40); yield; give(pointer); })(); running.next(); return running; },
      asyncGenerator() { const running = (async function* (pointer) { yield; give(pointer); })(take(40)); running.next(); return running; },
      handedOver: () => (async (pointer) => { await globalThis.never; give(pointer); })(take(40)),
      async waiting() { const pointer = take(40); await globalThis.never; give(pointer); },
    };
    globalThis.never = new Promise(() => {});
    globalThis.kept = [];
    for (const way of Object.values(ways)) { const made = way(); kept.push(made); }
    function forget() { take(40); }
    forget();`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
  expect(result.verdict).toMatch(
    /^Leak: forget \(app.mjs:\d+:\d+\) lost 1 object from take\(\), 40 B. Nothing refers to it.$/,
  );
  expect(result).toMatchObject({ evidence: 'snapshot', counts: { lost: 1, unknown: 1 } });
  // The undecided one is `shifted`.
  expect(result.blindSpots.map(({ code }) => code)).toEqual(['chance-pointers']);
});

test('contexts that are garbage, or that a collection has just taken, do not crash a scan', async () => {
  const result = await scan(`
    function forget() { take(40); }
    times(3, forget);
    await findLeaks();
    times(20, () => load('node:vm').runInNewContext('new Array(1e6).fill(0.5).length'));`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
});

test('more waiting functions than can be read leave their blocks undecided, and a larger leak is still proved', async () => {
  const result = await scan(`
    globalThis.never = new Promise(() => {});
    async function request() { const pointer = take(40); try { await never; } finally { give(pointer); } }
    globalThis.cleanUps = [];
    for (let i = 0; i < 300; i++) { const pointer = take(40); cleanUps.push(() => give(pointer)); }
    function forget() { take(40); }
    times(100, () => void request());
    times(101, forget);`);
  // The ballast, the 300 in block scopes and one request were read.
  expect(result.counts).toMatchObject({ held: 302, lost: 101 });
  expect(result.blindSpots).toEqual([
    { code: 'unread-numbers', text: expect.stringMatching(/waiting functions. Up to 99/) },
  ]);
});

test('a pointer that was posted to another thread is not lost, but a later block at its address is', async () => {
  const result = await scan(`
    const { port1, port2 } = new MessageChannel();
    globalThis.ports = [port1, port2];
    const returned = new Uint32Array(5).map(() => take(40));
    port1.postMessage(returned);
    returned.forEach(give);
    returned.fill(0);
    await new Promise((resolve) => setTimeout(resolve, 5));
    function forget() { take(40); }
    function submit() { port1.postMessage(take(64)); port1.postMessage({ jobs: [{ pointer: take(64) }] }); }
    times(5, forget);
    times(10, submit);`);
  expect(result.counts).toEqual({ held: 1, unknown: 20, lost: 5 });
  expect(result.blindSpots).toEqual([{ code: 'posted-pointers', text: expect.stringContaining('20 objects') }]);
});

test('indices hide no lost object, and other data hides none in silence', async () => {
  const result = await scan(`
    function forget() { return take(40); }
    function unlucky() { return take(40); }
    const first = take(40);
    times(200, forget);
    globalThis.indices = Uint32Array.from({ length: 20_000 }, (_, i) => first - 101 + i);
    globalThis.samples = new Uint32Array(1000).fill(7);
    times(10, (i) => { samples[i] = unlucky(); });`);
  expect(result.counts).toEqual({ held: 2, unknown: 10, lost: 200 });
  expect(result.blindSpots).toEqual([{ code: 'chance-pointers', text: expect.stringContaining('10 objects') }]);
});

test('an engine that is newer than those tested is not asked for its objects, and the scan says what it missed', async () => {
  const result = await scan(`
    Object.defineProperty(process.versions, 'v8', { value: '99.0.0' });
    globalThis.kept = [];
    function keep() { kept.push(take(40)); }
    times(50, keep);`);
  expect(result.counts).toEqual({ held: 1, unknown: 50 });
  expect(result.blindSpots).toEqual([
    { code: 'unread-numbers', text: expect.stringContaining('arrays, maps and buffers') },
  ]);
});

test.each([
  ['too little memory', 'process.availableMemory = () => 50e6;', /would take about .* and 50.0 MB is free/],
  [
    'a very long array',
    "process.availableMemory = () => 4e9; globalThis.column = new Array(3e6).fill('a');",
    /about 3.\d GB/,
  ],
])('with %s there is no snapshot, and nothing is called lost', async (_, setUp, reason) => {
  const result = await scan(
    `Object.defineProperty(process, 'platform', { value: 'linux' }); ${setUp} times(5, () => take(40));`,
  );
  expect(result).toMatchObject({ evidence: 'wrappers', counts: { unknown: 6 } });
  expect(result.notes).toEqual([expect.stringMatching(reason)]);
});

test('pointers that may be in BigInts are not called lost, and a note says so', async () => {
  const result = await scan(`
    globalThis.kept = [];
    function inProperty() { kept.push({ address: BigInt(take(40)) }); }
    function inClosure() { const address = BigInt(take(40)); kept.push(() => address); }
    function forget() { take(40); }
    times(3, () => { inProperty(); inClosure(); });
    times(7, forget);`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
  expect(result.blindSpots).toEqual([
    { code: 'unread-numbers', text: expect.stringMatching(/BigInts. Up to 6 objects/) },
  ]);
});

test('a BigInt that many objects share does not outweigh the pointers in the same property', async () => {
  const result = await scan(`
    globalThis.kept = Array.from({ length: 20 }, () => ({ address: 0n }));
    function fill(i) { kept[i].address = BigInt(take(40)); }
    function forget() { take(40); }
    times(3, fill);
    times(7, forget);`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
});

test('BigInts that are times hide no lost object', async () => {
  const result = await scan(`
    globalThis.kept = Array.from({ length: 20 }, () => ({ started: process.hrtime.bigint() }));
    function forget() { take(40); }
    times(7, forget);`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
  expect(result.blindSpots).toEqual([]);
});

test("a pointer past a header holds a block that ends there, where dlmalloc's pointers to free chunks lie too", async () => {
  const result = await scan(`
    globalThis.table = take(400);
    const gaps = [];
    function name(i) {
      link(table + 4 * i, take(11) + 8);
      gaps.push(take(64));
      link(table + 4 * i + 200, take(64));
    }
    function forget() { take(11); }
    times(3, name);
    times(3, forget);
    gaps.splice(0).forEach(give);`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
});

test("what a second module allocates once may be in one of its globals, as with WASI's adapter", async () => {
  const adapter = wat(`(module (import "main" "take" (func $take (param i32) (result i32)))
    (global $state (mut i32) (i32.const 0))
    (func (export "start") (global.set $state (call $take (i32.const 4000))))
    (func (export "drop") (drop (call $take (i32.const 40)))))`);
  const result = await scan(`
    const adapter = new WebAssembly.Module(new Uint8Array([${adapter}]));
    const { start, drop } = new WebAssembly.Instance(adapter, { main: { take } }).exports;
    function open() { start(); }
    function forget() { drop(); }
    open();
    times(3, forget);`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
});

test('numbers that count something hide no lost object, while a property of pointers holds its own', async () => {
  const result = await scan(`
    function forget() { take(40); }
    function keep() { return { pointer: take(40) }; }
    globalThis.kept = [keep()];
    times(300, forget);
    globalThis.rows = Array.from({ length: 4000 }, (_, i) => ({ id: kept[0].pointer + i }));`);
  expect(kindsOf(result)).toEqual({ forget: 'lost' });
  expect(result.byTitle.forget.objects.count).toBe(300);
});

test('an object is what nothing else leads to, and its line answers for all that it retains', async () => {
  const result = await scan(`
    function pixels() { return take(5000); }
    function view(frame) { const header = take(24); link(header, frame); }
    times(30, () => view(pixels()));

    function part() { return take(32); }
    function ring() { const first = take(32); const [a, b] = [part(), part()]; link(first, a); link(a, b); link(b, first); }
    times(7, ring);

    function helper() { return take(48); }
    function good() { give(helper()); }
    function bad() { helper(); }
    times(20, () => { good(); bad(); });

    function sometimes(i) { const block = take(56); if (i % 2) give(block); }
    function early() { sometimes(1); }
    times(3, early);
    times(20, (i) => { sometimes(i); });`);
  const figures = ({ title, objects, retainedBytes, liveBytes }) => [
    title.function,
    objects.count,
    retainedBytes,
    liveBytes,
  ];
  expect(result.suspects.map(figures)).toEqual([
    ['view', 30, 150_720, 150_720],
    ['bad', 20, 960, 960],
    ['ring', 7, 672, 672],
    ['sometimes', 10, 560, 560],
  ]);
});

test('kinds rank before bytes, and each names what the user needs', async () => {
  const result = await scan(`
    class Handle { constructor(size) { this.pointer = take(size); } free() { give(this.pointer); } }
    class Table extends Handle {}
    const registry = new FinalizationRegistry(give);
    globalThis.app = { history: [], sessions: {}, cache: [], world: new Table(64), bodies: [] };
    let [lastRow, lastBody] = [app.world.pointer, new Handle(64)];
    const [secret, firstBody] = ['hunter' + 'two', lastBody];
    app.first = firstBody;

    function drop() { new Handle(24); }
    function remember() { app.history.push({ tree: new Handle(400) }); }
    function logIn(i) { app.sessions[secret + 'x'.repeat(i % 20) + 'y'.repeat(i / 20)] = new Handle(200); }
    function leave() { const handle = new Handle(4000); registry.register(handle, handle.pointer); }
    function insert() { const row = take(9000); link(lastRow, row); lastRow = row; }
    function spawn() { const body = new Handle(64); link(lastBody.pointer, body.pointer); app.bodies.push((lastBody = body)); }
    function cache() { if (app.cache.push(new Handle(800)) > 150) app.cache.shift().free(); }
    times(200, (i) => { drop(); remember(); logIn(i); leave(); insert(); spawn(); cache(); });
    lastRow = 0;`);
  const { suspects, folder } = result;
  const place = / \(app.mjs:\d+:\d+\)/;
  // The constructor is the app's own here, so it is the callers that tell the lines apart.
  expect(suspects.slice(0, 5).map(({ message }) => message.replace(place, ''))).toEqual([
    'Leak: drop lost 200 Handle, 4.8 kB. Nothing refers to them. give() freed others of this kind.',
    'Likely leak: remember has made 200 Handle, 80.0 kB, and `app.history` (an Array) holds them all.',
    'Likely leak: logIn has made 200 Handle, 40.0 kB, and `app.sessions` (an Object) holds them all.',
    'Left to finalizers: leave dropped 200 Handle, 800 kB. Only the garbage collector frees them, late or never; call .free().',
    expect.stringMatching(/^Growing: insert has added 1.8 MB to one Table, over 200 calls.$/),
  ]);
  // The bodies that the world holds, and the cache that has filled, are at most data.
  expect(suspects.slice(5).filter(({ kind }) => kind !== 'growing')).toEqual([]);
  expect(suspects[1]).toMatchObject({
    kind: 'piling-up',
    objects: { type: 'Handle', count: 200 },
    holder: 'app.history',
  });

  const text = folder.read('wasm-memory-trace.json').toString();
  expectValidJson(JSON.parse(text));
  expect(readTrace(text).realms[0].scan).toMatchObject({ evidence: 'snapshot', atExit: false });
  expect(text).not.toContain('huntertwo');
  expect(readdirSync(folder.folder).filter((name) => !/\.(wasm|[cm]js|json)$/.test(name))).toEqual([]);
});

test('a scan runs no getter, trap or waiting callback, and keeps nothing alive', async () => {
  const result = await scan(
    `let calls = 0;
    const spy = { get: () => void calls++ };
    class Wrapper { pointer = take(40); get free() { calls++; } static get name() { calls++; } }
    class Counted extends Map { get size() { calls++; } forEach() { calls++; } }
    const trap = new Proxy({}, new Proxy({}, spy));
    globalThis.kept = [new Wrapper(), new Counted([[1, take(40)]]), trap, Object.create(trap), new Proxy([1], new Proxy({}, spy))];
    kept.push(Object.defineProperty([take(40), 2], 1, spy), Object.defineProperty(Uint32Array.of(1), 'buffer', spy));
    kept.push(Promise.resolve(Object.defineProperty({}, Symbol.toStringTag, spy)), Object.defineProperty(Promise.resolve(1), 'constructor', spy));
    const weak = new WeakRef(kept[0]);
    const globals = Reflect.ownKeys(globalThis).length;`,
    `kept.length = 0;
    await new Promise((resolve) => setTimeout(resolve));
    load('node:v8').setFlagsFromString('--expose-gc');
    load('node:vm').runInNewContext('gc')();
    return { calls, isAlive: weak.deref() !== undefined, newGlobals: Reflect.ownKeys(globalThis).length - globals };`,
  );
  expect(result).toMatchObject({ calls: 0, isAlive: false, newGlobals: 0, suspects: [] });
});

test('garbage that goes with its instance, or that a collector inside the module will free, is no leak', async () => {
  const result = await scan(`
    function job() { const own = instantiate(); times(3, () => { own.take(64); }); }
    job();
    globalThis.managed = instantiate('assemblyscript-O3.wasm');
    times(3, () => { managed.__new(64, 1); });`);
  expect(result.suspects).toEqual([]);
  expect(result.verdict).toMatch(/^No suspect: .* is in 1 huge block, from /);
});

test("one embind object is found among a library's own leftovers, and a table of addresses is named by its owner", async () => {
  const result = await scan(`
    globalThis.kit = await load('canvaskit-wasm')();
    const SQL = await load('sql.js')();
    const db = new SQL.Database();
    function paint() { new kit.Paint().getStrokeWidth(); }
    function query() { db.prepare('select 1').step(); }
    globalThis.query = query;
    paint();
    times(300, query);`);
  expect(kindsOf(result)).toEqual({ paint: 'lost', query: 'piling-up' });
  expect(result.byTitle.paint).toMatchObject({ objects: { type: 'Paint', count: 1 }, release: 'delete' });
  expect(result.byTitle.query.message).toMatch(/objects from db.prepare\(\), .* `db` \(a Database\) holds them all/);
});
