import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { runInThisContext } from 'node:vm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { installTracer } from '../../src/tracer/install.ts';
import { ImportCallers } from '../../src/tracer/stacks/import-callers.ts';
import { StackCost } from '../../src/tracer/stacks/stack-cost.ts';
import { InstructionReader } from '../../src/wasm/instruction-reader.ts';
import { Op } from '../../src/wasm/opcodes.ts';
import { readModule } from '../../src/wasm/read-module.ts';
import { withAllocator } from './wat.ts';

const require = createRequire(import.meta.url);
const tracer = installTracer();
const { ledger } = tracer;
const namesOf = (stack) => ledger.stacks.framesOf(stack).map((frame) => frame.function);
const load = (bytes, imports?) => new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;

/** Compares every event's stack with a freshly taken one. Returns the share of events that hit the cache. */
async function expectTrueStacks(work: () => unknown): Promise<number> {
  const taken = vi.spyOn(StackCost.prototype, 'end');
  const wrong: string[][][] = [];
  let events = 0;
  const compare = (stack: number) => {
    events++;
    const fresh = tracer.context.stack();
    if (fresh !== stack) wrong.push([namesOf(stack), namesOf(fresh)]);
  };
  const stop = ledger.observe({
    allocated: (block) => compare(block.stack),
    reallocated: (_, block) => compare(block.stack),
    freed: (_, stack) => compare(stack),
  });
  await work();
  stop();
  const misses = taken.mock.calls.length;
  taken.mockRestore();
  expect(wrong.slice(0, 2)).toEqual([]);
  expect(events).toBeGreaterThan(10);
  expect([ledger.violations.rows, [...ledger.notes.keys()]]).toEqual([[], []]);
  return 1 - misses / events;
}

const loadPaths = (name: string) =>
  require(`../fixtures/tracer/built/${name}.js`)({
    wasmBinary: readFileSync(`test/fixtures/tracer/built/${name}.wasm`),
  });

test.each(['js-exceptions', 'wasm-exceptions', 'asyncify'])(
  'recursion, indirect calls and callbacks: %s',
  async (name) => {
    const paths = await loadPaths(name);
    const left = (depth) => paths._nested(depth);
    const right = (depth) => paths._nested(depth);
    let turn = 0;
    const either = (depth) => [left, right][turn++ % 3 ? 0 : 1](depth);
    paths.onCallback = either;
    const pointer = paths.addFunction(either, 'vi');
    await expectTrueStacks(() => {
      for (let round = 0; round < 130; round++) {
        paths._recurse(round, 6);
        paths._indirect(round % 4, 2);
        paths._through(pointer, round % 3);
        either(3);
      }
      paths._recurse(0x5a5a5a5a, 500);
    });
  },
);

test.each(['js-exceptions', 'wasm-exceptions'])('C++ exceptions, and JavaScript ones through C++: %s', async (name) => {
  const paths = await loadPaths(name);
  paths.onCallback = () => {
    throw new URIError('from the callback');
  };
  const pointer = paths.addFunction(paths.onCallback, 'vi');
  await expectTrueStacks(() => {
    for (let round = 0; round < 20; round++) {
      paths._unwind(round % 5);
      expect(() => paths._through(pointer, 0)).toThrow(URIError);
      paths._recurse(round, 2);
      expect(() => paths._indirect(3, 0)).toThrow(URIError);
      paths._recurse(round, 2);
    }
  });
});

test('Asyncify, across unwinding and rewinding', async () => {
  const paths = await loadPaths('asyncify');
  await expectTrueStacks(async () => {
    for (let round = 0; round < 8; round++) await paths.ccall('sleepy', null, ['number'], [round % 3], { async: true });
  });
});

test('tail calls, and traps that leave through many frames', async () => {
  const { jump, fall, indirectly } = load(
    withAllocator(`(type $step (func (param i32) (result i32))) (table 2 funcref) (elem (i32.const 0) $jump $fall)
      (func $jump (export "jump") (param i32) (result i32)
        (if (i32.eqz (local.get 0)) (then (return_call $malloc (i32.const 8))))
        (drop (call $malloc (i32.const 8)))
        (return_call $jump (i32.sub (local.get 0) (i32.const 1))))
      (func $fall (export "fall") (param i32) (result i32) (call $malloc (local.get 0)))
      (func (export "indirectly") (param i32 i32) (result i32)
        (drop (call_indirect (type $step) (local.get 1) (local.get 0)))
        (return_call_indirect (type $step) (local.get 1) (local.get 0)))`),
  );
  await expectTrueStacks(() => {
    for (let round = 0; round < 10; round++) {
      jump(round % 4);
      expect(() => fall(13)).toThrow();
      indirectly(round % 2, 2);
      expect(() => indirectly(7, 0)).toThrow();
      fall(8);
    }
  });
});

test('calls that never return, as of a panic or a main loop', async () => {
  const { check, index, main } = load(
    withAllocator(`(func $format (drop (call $malloc (i32.const 8))))
      (func $panic (call $format) (call $format) unreachable)
      (func $check (export "check") (param i32) (if (local.get 0) (then (call $panic) unreachable)))
      (func (export "index") (param i32) (call $format) (call $check (local.get 0)) (call $panic) unreachable)
      (func $loop (local $left i32) (local.set $left (i32.const 100))
        (loop (call $format) (br_if 0 (local.tee $left (i32.sub (local.get $left) (i32.const 1))))) unreachable)
      (func (export "main") (call $loop) unreachable)`),
  );
  await expectTrueStacks(() => {
    for (let round = 0; round < 12; round++) {
      expect(() => (round % 3 ? index(round % 2) : check(1))).toThrow(WebAssembly.RuntimeError);
    }
  });
  expect(await expectTrueStacks(() => expect(main).toThrow(WebAssembly.RuntimeError))).toBeGreaterThan(0.9);
});

test('an import that calls back and allocates, also after an exception has abandoned a deeper call of it', async () => {
  let callback = () => {};
  const { first, second, untracked, malloc } = load(
    withAllocator(
      `(func $out (call $callback))
      (func (export "first") (call $out))
      (func $between (call $out))
      (func (export "second") (call $between) (call $out))
      (table 1 funcref) (elem (i32.const 0) $callback)
      (func (export "untracked") (call_indirect (i32.const 0)))`,
      '(import "glue" "__wbg_callback" (func $callback)) (memory (export "memory") 1)',
    ),
    { glue: { __wbg_callback: () => callback() } },
  );
  const call = (entry, inside) => {
    const outside = callback;
    callback = inside;
    try {
      entry();
    } finally {
      callback = outside;
    }
  };
  const allocate = () => [malloc(8), malloc(8)];
  const abandon = (entry) => expect(() => call(entry, () => decodeURI('%'))).toThrow(URIError);
  const entries = [first, second, untracked];
  const completed = vi.spyOn(ImportCallers.prototype, 'complete');
  await expectTrueStacks(() => {
    for (let round = 0; round < 27; round++) {
      const [outer, inner] = [entries[round % 3], entries[Math.floor(round / 3) % 3]];
      call(outer, () => [allocate(), call(inner, allocate), allocate()]);
      call(outer, () => [allocate(), abandon(inner), allocate()]);
      abandon(outer);
      call(inner, allocate);
      allocate();
    }
  });
  expect(completed.mock.results.filter(({ value }) => value).length).toBeGreaterThan(20);
});

test.each(['__wbindgen_string_get', '__wbg___wbindgen_string_get_d154f1e6'])(
  'the glue of %s is walked once, and no other call is mistaken for it',
  async (name) => {
    let size = 8;
    let callback = () => {};
    const fromGlue = () => size > 0 && [malloc(size), malloc(size)];
    const { first, second, malloc } = load(
      withAllocator(
        `(func $text (call $get))
        (func (export "first") (drop (call $malloc (i32.const 8))) (call $text) (call $text) (call $callback))
        (func (export "second") (call $text) (call $callback) (call $text))`,
        `(import "glue" "__wbg_callback" (func $callback)) (import "glue" "${name}" (func $get))
        (memory (export "memory") 1)`,
      ),
      { glue: { [name]: () => fromGlue(), __wbg_callback: () => callback() } },
    );
    const callbacks = [() => malloc(8), () => [malloc(8)], () => {}];
    const callers = [(entry) => entry(), (entry) => [entry()]];
    const supplied = vi.spyOn(ImportCallers.prototype, 'supplyBase');
    onTestFinished(() => supplied.mockRestore());
    await expectTrueStacks(() => {
      for (let round = 0; round < 90; round++) {
        // With no size the value is no string, and 13 traps.
        size = [8, 8, 0, 8, 13][round % 5];
        callback = callbacks[round % 3];
        const work = () => callers[round & 1](round & 2 ? first : second);
        if (size === 13) expect(work).toThrow(WebAssembly.RuntimeError);
        else work();
        malloc(8);
      }
    });
    expect(supplied.mock.results.filter(({ value }) => value).length).toBeGreaterThan(50);
  },
);

test('sql.js, with a JavaScript function inside a query', async () => {
  const db = new (await require('sql.js')()).Database();
  const cached = await expectTrueStacks(() => {
    db.create_function('shout', (text) => `${text}!`.repeat(300));
    db.run('create table notes (text)');
    for (let i = 0; i < 30; i++) db.run('insert into notes values (shout(?))', [`note ${i}`]);
    db.exec('select shout(text) from notes order by 1');
  });
  expect(cached).toBeGreaterThan(0.3);
});

test('automerge', async () => {
  const automerge = require('@automerge/automerge');
  const cached = await expectTrueStacks(() => {
    let document = automerge.from({ items: [] });
    for (let i = 0; i < 20; i++) document = automerge.change(document, (draft) => void draft.items.push({ i }));
    automerge.free(automerge.load(automerge.save(document)));
  });
  expect(cached).toBeGreaterThan(0.5);
});

test('web-tree-sitter, through a side module', async () => {
  const { Language, Parser } = require('web-tree-sitter');
  await Parser.init();
  const grammar = await Language.load(require.resolve('tree-sitter-javascript/tree-sitter-javascript.wasm'));
  await expectTrueStacks(() => {
    const parser = new Parser().setLanguage(grammar);
    for (let i = 0; i < 5; i++) parser.parse('function f(a) { return [a, /b/, `c`].map(x => <i>{x}</i>) }').delete();
    parser.delete();
  });
});

test('one export called from two functions gives two sites, each named even under a deep Wasm stack', async () => {
  const paths = await loadPaths('wasm-exceptions');
  // The glue's first call goes through a stub.
  paths._recurse(0, 0);
  const callers = new Map();
  onTestFinished(ledger.observe({ allocated: ({ site, stack }) => callers.set(site, namesOf(stack)) }));
  const [open, save] = [() => paths._recurse(5, 3000), () => paths._recurse(5, 3000)];
  for (const [name, call] of Object.entries({ open, save })) Object.defineProperty(call, 'name', { value: name });
  for (const call of [open, save, open, save]) call();
  expect([...callers.values()]).toEqual([expect.arrayContaining(['open']), expect.arrayContaining(['save'])]);
});

test.each(['http://app.test/', 'http://app.test/page?from=main.js'])(
  'identical inline scripts of %s keep their own lines',
  (filename) => {
    const { malloc } = load(withAllocator());
    const lines: number[] = [];
    const lineOf = (stack) => ledger.stacks.framesOf(stack).find(({ file }) => file === filename).line;
    onTestFinished(ledger.observe({ allocated: ({ stack }) => lines.push(lineOf(stack)) }));
    for (const lineOffset of [10, 20]) runInThisContext('(malloc) => malloc(8)', { filename, lineOffset })(malloc);
    expect(lines).toEqual([11, 21]);
  },
);

test('Wasm frames stand at calls in the original file', async () => {
  const original = readModule(readFileSync('node_modules/sql.js/dist/sql-wasm.wasm'));
  const db = new (await require('sql.js')()).Database();
  const stacks = new Set<number>();
  onTestFinished(ledger.observe({ allocated: ({ stack }) => stacks.add(stack) }));
  db.exec('create table t (a); insert into t values (zeroblob(5000)); select * from t');
  // The innermost frame is the allocator's entry, which stands at its first instruction.
  const callers = [...stacks]
    .flatMap((stack) => ledger.stacks.framesOf(stack).slice(1))
    .flatMap(({ wasm }) => wasm ?? []);
  expect(callers.length).toBeGreaterThan(50);
  for (const { functionIndex, offset } of callers) {
    const { start, end } = original.bodies[functionIndex - original.importedFunctionCount];
    expect(offset >= start && offset < end).toBe(true);
    expect([Op.call, Op.callIndirect]).toContain(new InstructionReader(original.bytes, offset).next());
  }
});

test('a function that tends to allocate has its caller taken as it starts, and one that seldom does costs no more', async () => {
  const { work } = load(
    withAllocator(`
      (func $deep (param $depth i32)
        (if (local.get $depth) (then (call $deep (i32.sub (local.get $depth) (i32.const 1))))
          (else (call $free (call $malloc (i32.const 8))))))
      (func (export "work") (param $allocates i32) (if (local.get $allocates) (then (call $deep (i32.const 20)))))`),
  );
  const walksOf = (calls: number[]) => {
    const taken = vi.spyOn(StackCost.prototype, 'end');
    for (const allocates of calls) work(allocates);
    const walks = taken.mock.calls.map(([frames]) => frames);
    taken.mockRestore();
    return walks;
  };
  walksOf([1]);
  const seldom = walksOf(Array.from({ length: 200 }, (_, i) => Number(i % 10 === 9)));
  expect(seldom).toHaveLength(20);
  const always = walksOf(Array(20).fill(1));
  expect(always).toHaveLength(20);
  expect(always.at(-1)).toBeLessThan(seldom.at(-1) - 20);

  const [left, right] = [() => work(1), () => work(1)];
  await expectTrueStacks(() => {
    for (let i = 0; i < 30; i++) (i % 3 ? left : right)();
  });
});

test.each([
  ['closures of one function', (malloc) => () => malloc(8) + 0],
  ['evaluated functions', (malloc) => new Function('malloc', 'return () => malloc(8) + 0')(malloc)],
])('%s keep the names that glue gives them, however they alternate', (_, make) => {
  const { malloc } = load(withAllocator('')) as Record<string, (size: number) => number>;
  const invokers = ['open', 'close'].map((value) => Object.defineProperty(make(malloc), 'name', { value }));
  const heap = () => ledger.heaps.rows.at(-1);
  const callers = [0, 1, 0, 1, 1, 0].map((turn) => {
    const address = invokers[turn]();
    return namesOf(heap().blockAt(address).stack).find((name) => ['open', 'close'].includes(name));
  });
  expect(callers).toEqual(['open', 'close', 'open', 'close', 'close', 'open']);
});
