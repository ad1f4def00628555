// What a scan costs beyond the engine's own snapshot, for a JavaScript heap of 200 MB and more and more blocks.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { getHeapSnapshot, getHeapStatistics } from 'node:v8';

const SIZES = [
  { blocks: 100_000, heap: 20e6 },
  { blocks: 1_000_000, heap: 200e6 },
];
const BLOCKS_PER_OBJECT = 4;

export function measureScan() {
  console.log('\n| Blocks | JavaScript heap | Snapshot alone | findLeaks() | Beyond the snapshot | Found |');
  console.log('|--:|--:|--:|--:|--:|---|');
  for (const { blocks, heap } of SIZES) {
    const args = ['--max-old-space-size=4096', fileURLToPath(import.meta.url), blocks, heap];
    process.stdout.write(execFileSync(process.execPath, args));
  }
}

/** In seconds of processor time, which other work on the machine changes little. */
async function timed(work) {
  const start = process.cpuUsage();
  const result = await work();
  const { user, system } = process.cpuUsage(start);
  return [(user + system) / 1e6, result];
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
  for (let id = 0; id % 10_000 !== 0 || getHeapStatistics().used_heap_size < heapBytes; id++) {
    app.records.push({ id, name: `record number ${id}`.repeat(4).toUpperCase(), tags: [id % 7, id % 11], at: id / 3 });
  }

  const used = getHeapStatistics().used_heap_size;
  const [scan, { suspects }] = await timed(findLeaks);
  const [snapshot] = await timed(() => {
    const stream = getHeapSnapshot({ exposeNumericValues: true });
    const end = stream.push.bind(stream);
    stream.push = (chunk) => chunk !== null || end(chunk);
    stream.read();
  });
  const seconds = [snapshot, scan, scan - snapshot].map((value) => `${value.toFixed(1)} s`);
  const found = suspects.map(({ kind, objects }) => `${objects?.count.toLocaleString('en')} ${kind}`).join(', ');
  console.log(`| ${[blocks.toLocaleString('en'), `${Math.round(used / 1e6)} MB`, ...seconds, found].join(' | ')} |`);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await measure(...process.argv.slice(2).map(Number));
