// Builds a trace by playing a small text table into a real ledger. One row a line, in any order of time:
//
//   time | stack, outermost first     | what        | options
//   10   | main > lookUp > malloc     | 64 x 3      | label=db freed=25
//   0..90 step 10 | main > leak       | 100         | heap=1
//   20   | mark before
//   25   | round
//   26   | input 1
//   30   | main > close > free        | double-free | count=2
//   40   | main > load > malloc       | grow 131072
//
// Frames: `name` is in app.js, each name on its own line; `name@file.js:12` says where. `malloc`, `free`, `func[7]`
// and `wasm:name` are Wasm frames. A stack that does not end in `malloc` or `free` gets that frame. `-` is no stack.
// Options: label=TEXT, heap=N (heap N has the module `app.wasm`, `lib1.wasm`, …), at=ADDRESS, count=N,
// freed=TIME or lives=DURATION, and finalized (with either, to free in a finalizer). Each row and step is one call.

import { Ledger } from '../../src/heap/ledger.ts';
import { toRealm } from '../../src/heap/to-realm.ts';
import { NO_STACK, type Realm, type Trace } from '../../src/trace/trace.ts';
import { toPlainTrace, traceOf } from '../../src/trace/write-trace.ts';

const MEMORY_BYTES = 65_536;

export function buildTrace(table: string, overrides: Partial<Realm> = {}): Trace {
  return traceOf([buildRealm(table, overrides)]);
}

export function buildRealm(table: string, overrides: Partial<Realm> = {}): Realm {
  const [realm] = toPlainTrace(traceOf([toRealm(buildLedger(table, overrides))])).realms;
  return { ...realm, ...overrides };
}

export function buildLedger(table: string, { stackMode = 'exact' }: Partial<Realm> = {}): Ledger {
  const state = { time: 0, label: undefined };
  const ledger = new Ledger(
    { id: 'realm', kind: 'page', name: 'https://app.test/', startedAt: 1_700_000_000_000, stackMode },
    { now: () => state.time, label: () => state.label, stack: () => NO_STACK, call: 0 },
  );
  const actions = table
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()))
    .filter(([time]) => time !== '')
    .flatMap(rowReader(ledger));
  for (const { time, label, run } of actions.sort((a, b) => a.time - b.time)) {
    Object.assign(state, { time, label });
    ledger.context.call++;
    run();
  }
  return ledger;
}

function rowReader(ledger: Ledger) {
  const lines = new Map();
  const nextAddresses = [];

  function heapAt(id) {
    for (let next = ledger.heaps.rows.length; next <= id; next++) {
      const name = next === 0 ? 'app.wasm' : `lib${next}.wasm`;
      const found = { traced: true, allocator: 'dlmalloc', foundBy: 'structure' } as const;
      ledger.modules.add({ name, byteLength: 1000, ...found, hasDebugData: false, instanceCount: 1 });
      ledger.addHeap('module', next).resize(MEMORY_BYTES, NO_STACK);
      nextAddresses.push(1024);
    }
    return ledger.heaps.rows[id];
  }

  function frameOf(text, module) {
    const [, name, file = 'https://app.test/app.js', line] = /^(.*?)(?:@(.*?)(?::(\d+))?)?$/s.exec(text);
    if (!lines.has(name)) lines.set(name, lines.size + 1);
    const index = /^func\[(\d+)\]$/.exec(name)?.[1];
    if (index === undefined && !/^(malloc$|free$|wasm:)/.test(name)) {
      return { function: name, file, line: Number(line ?? lines.get(name)), column: 1 };
    }
    const functionIndex = Number(index ?? 1000 + lines.get(name));
    return { function: index ? '' : name.replace('wasm:', ''), wasm: { module, functionIndex, offset: functionIndex } };
  }

  function stackOf(text, module, entry) {
    if (text === '-') return NO_STACK;
    const names = text.split(' > ');
    if (!['malloc', 'free'].includes(names.at(-1))) names.push(entry);
    return ledger.stacks.stackId(names.map((name) => ledger.stacks.frameId(frameOf(name, module))).reverse());
  }

  function actionsAt(time, path, what, options) {
    if (path.startsWith('mark ')) return [{ time, run: () => ledger.mark(path.slice('mark '.length)) }];
    if (path === 'round') return [{ time, run: () => ledger.round() }];
    if (/^input \d/.test(path)) return [{ time, run: () => ledger.input(Number(path.slice('input '.length))) }];
    const { label } = options;
    const heap = heapAt(Number(options.heap ?? 0));
    if (what.startsWith('grow ')) {
      const stack = stackOf(path, heap.id, 'malloc');
      return [{ time, run: () => heap.resize(Number(what.slice('grow '.length)), stack) }];
    }
    if (!/^\d/.test(what)) {
      const stack = stackOf(path, heap.id, 'free');
      const block = {
        address: Number(options.at ?? 512),
        size: 64,
        align: 0,
        stack: stackOf('allocate', heap.id, 'malloc'),
      };
      const freeStack = what === 'double-free' ? stackOf('freeFirst', heap.id, 'free') : NO_STACK;
      const run = () =>
        heap.violate(what, block.address, 64, 0, stack, what === 'unallocated-free' ? undefined : block, freeStack);
      return Array.from({ length: Number(options.count ?? 1) }, () => ({ time, label, run }));
    }

    const [size, count = 1] = what.split('x').map(Number);
    const stack = stackOf(path, heap.id, 'malloc');
    const stride = Math.ceil((size + 8) / 8) * 8;
    const first = Number(options.at ?? nextAddresses[heap.id]);
    nextAddresses[heap.id] = Math.max(nextAddresses[heap.id], first + count * stride);
    const forEach = (act) => () => {
      for (let index = 0; index < count; index++) act(first + index * stride);
    };
    const allocation = { time, label, run: forEach((address) => heap.allocate(address, size, 0, stack)) };
    const freedAt = options.lives === undefined ? options.freed : time + Number(options.lives);
    if (freedAt === undefined) return [allocation];
    const run = forEach((address) => heap.free(address, -1, 0, NO_STACK));
    return [allocation, { time: Number(freedAt), run: 'finalized' in options ? () => ledger.finalize(run) : run }];
  }

  return ([times, path, what = '', optionText = '']) => {
    const options = Object.fromEntries(optionText.split(/\s+/).map((option) => option.split(/=(.*)/s)));
    const [from, to = from, step = 1] = times.split(/\.\.| step /).map(Number);
    const actions = [];
    for (let time = from; time <= to; time += step) actions.push(...actionsAt(time, path, what, options));
    return actions;
  };
}
