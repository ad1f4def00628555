// What a scan costs beyond the engine's own snapshot, for a JavaScript heap of 200 MB and more and more blocks.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import v8 from 'node:v8';

const SIZES = [
  { blocks: 100_000, heap: 20e6 },
  { blocks: 1_000_000, heap: 200e6 },
];
const BLOCKS_PER_OBJECT = 4;

export function measureScan() {
  console.log('\n| Blocks | JavaScript heap | Its snapshot | findLeaks() | Beyond the snapshot | Found |');
  console.log('|--:|--:|--:|--:|--:|---|');
  for (const { blocks, heap } of SIZES) {
    const args = ['--max-old-space-size=4096', fileURLToPath(import.meta.url), blocks, heap];
    process.stdout.write(execFileSync(process.execPath, args));
  }
}

/**
 * Times the engine within the scan's own snapshot: making it and writing it out, less what its reader takes. A second
 * snapshot would not do, since it finds the objects numbered already.
 */
function timeSnapshots() {
  const clock = { engine: 0 };
  const charge = (sign, work) => {
    return (...args) => {
      const start = performance.now();
      const result = work(...args);
      clock.engine += sign * (performance.now() - start);
      return result;
    };
  };
  const take = charge(1, v8.getHeapSnapshot);
  v8.getHeapSnapshot = (options) => {
    const stream = take(options);
    const read = charge(1, stream.read.bind(stream));
    stream.read = () => {
      stream.push = charge(-1, stream.push);
      return read();
    };
    return stream;
  };
  return clock;
}

async function measure(blocks, heapBytes) {
  const { findLeaks } = await import('../../dist/lib/index.js');
  const bytes = readFileSync(new URL('../../test/fixtures/allocators/built/wasi-Oz.wasm', import.meta.url));
  const { take, memory } = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports;
  /** A short list in linear memory. */
  function makeList() {
    let head = 0;
    for (let i = 0; i < BLOCKS_PER_OBJECT; i++) {
      const block = take(48);
      new Uint32Array(memory.buffer, block, 1)[0] = head;
      head = block;
    }
    return head;
  }
  class List {
    pointer = makeList();
  }
  globalThis.app = { lists: [], records: [], memory };
  for (let i = 0; i < blocks / BLOCKS_PER_OBJECT / 2; i++) {
    app.lists.push(new List());
    makeList();
  }
  for (let id = 0; id % 10_000 !== 0 || v8.getHeapStatistics().used_heap_size < heapBytes; id++) {
    app.records.push({ id, name: `record number ${id}`.repeat(4).toUpperCase(), tags: [id % 7, id % 11], at: id / 3 });
  }

  const used = v8.getHeapStatistics().used_heap_size;
  const [clock, start] = [timeSnapshots(), performance.now()];
  const { suspects } = await findLeaks();
  const scan = performance.now() - start;
  const seconds = [clock.engine, scan, scan - clock.engine].map((time) => `${(time / 1000).toFixed(1)} s`);
  const found = suspects.map(({ kind, objects }) => `${objects?.count.toLocaleString('en')} ${kind}`).join(', ');
  console.log(`| ${[blocks.toLocaleString('en'), `${Math.round(used / 1e6)} MB`, ...seconds, found].join(' | ')} |`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await measure(...process.argv.slice(2).map(Number));
