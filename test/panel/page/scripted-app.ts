import { Batcher } from '../../../src/heap/batcher.ts';
import { Ledger } from '../../../src/heap/ledger.ts';
import { NO_STACK, UNKNOWN_SIZE } from '../../../src/trace/trace.ts';

/** An app without Wasm that feeds a real ledger, on a clock that only `wait` moves. */
export class ScriptedApp {
  time = 0;
  label = undefined;
  nextAddress = 1024;
  lines = new Map();
  context = { now: () => this.time, label: () => this.label, stack: () => NO_STACK, call: 0 };

  constructor({ id = 'page', kind = 'page', name = 'https://shop.test/', stackMode = 'exact' } = {}) {
    this.ledger = new Ledger({ id, kind, name, startedAt: 1_700_000_000_000, stackMode }, this.context);
    this.batcher = new Batcher(this.ledger);
  }

  load(module = {}) {
    const { traced = true } = module;
    const found = traced ? { allocator: 'dlmalloc', foundBy: 'structure' } : {};
    const row = {
      name: 'db.wasm',
      byteLength: 650_000,
      hasDebugData: false,
      instanceCount: 1,
      traced,
      ...found,
      ...module,
    };
    this.ledger.modules.add(row);
    this.heap = this.ledger.addHeap(traced ? 'module' : 'none', this.ledger.modules.rows.length - 1);
    this.heap.resize(2 ** 20, NO_STACK);
  }

  /** `main > lookUp`, outermost first. Each function has a line of its own in app.js, and the last calls malloc. */
  stack(path, entry = 'malloc') {
    const frames = path.split(' > ').map((name) => {
      if (!this.lines.has(name)) this.lines.set(name, 10 * (this.lines.size + 1));
      return { function: name, file: 'https://shop.test/app.js', line: this.lines.get(name), column: 3 };
    });
    const wasm = (name, functionIndex) => ({ function: name, wasm: { module: 0, functionIndex, offset: 99 } });
    frames.push(wasm('db_call', 7), wasm(entry, entry === 'malloc' ? 8 : 9));
    const { stacks } = this.ledger;
    return stacks.stackId(frames.reverse().map((frame) => stacks.frameId(frame)));
  }

  allocate(path, size, { count = 1, label } = {}) {
    const stack = typeof path === 'string' ? this.stack(path) : path;
    this.label = label;
    this.context.call++;
    const addresses = Array.from({ length: count }, () => {
      const address = this.nextAddress;
      this.nextAddress += Math.ceil(size / 8) * 8 + 8;
      if (this.nextAddress > this.heap.memoryBytes)
        this.heap.resize(2 ** Math.ceil(Math.log2(this.nextAddress)), stack);
      this.heap.allocate(address, size, 0, stack);
      return address;
    });
    this.label = undefined;
    return addresses;
  }

  free(path, addresses) {
    const stack = typeof path === 'string' ? this.stack(path, 'free') : path;
    for (const address of addresses) this.heap.free(address, UNKNOWN_SIZE, 0, stack);
  }

  wait(duration) {
    this.time += duration;
  }

  /** A little of everything: `lookUp` leaks 100 blocks of 200 bytes, and `closeTwice` frees a block twice. */
  shop() {
    this.load();
    this.allocate('main > openDatabase', 50_000);
    for (let round = 0; round < 100; round++) {
      this.wait(100);
      if (round === 40 || round === 60) this.ledger.mark(round === 40 ? 'before' : 'after');
      this.allocate('main > onSearch > lookUp', 200, { label: 'search' });
      if (round < 10) this.allocate('main > onSearch > remember', 1000);
      const scratch = this.allocate('main > render', round === 70 ? 30_000 : 64, { count: 3 });
      this.wait(2);
      this.free('main > render', scratch);
    }
    const session = this.allocate('main > openSession', 48);
    this.free('main > closeSession', session);
    this.free('main > closeTwice', session);
  }
}
