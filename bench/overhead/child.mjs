// One job in a fresh process, given as JSON. It says when it is ready, and answers each message with a measurement.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { feedPeer, PEER_SCRIPT } from './peer.mjs';
import { timePass, WORKLOADS } from './workloads.mjs';

const { job, variant, ...given } = JSON.parse(process.argv[2]);
const { installTracer, instrument, loadAccessChecks } = await import(pathToFileURL('out/bench/tracer.mjs').href);
const require = createRequire(import.meta.url);

const load = {
  bytes: (path) => readFileSync(path),
  automerge: () => import('@automerge/automerge'),
  sql: () => require('sql.js')(),
  canvaskit: () => require('canvaskit-wasm')(),
  async parser() {
    const { Language, Parser } = require('web-tree-sitter');
    await Parser.init();
    return new Parser().setLanguage(
      await Language.load('node_modules/tree-sitter-javascript/tree-sitter-javascript.wasm'),
    );
  },
};

function trace() {
  if (variant === 'untraced') return undefined;
  const { checkAccess } = given;
  if (checkAccess) loadAccessChecks();
  const tracer = installTracer({ stacks: variant === 'peer' ? 'off' : variant, checkAccess });
  if (variant === 'peer') feedPeer(tracer, readFileSync(PEER_SCRIPT, 'utf8'));
  return tracer;
}

async function timeTraced(prepare) {
  const tracer = trace();
  const pass = await prepare();
  return () => {
    const time = timePass(pass);
    if (tracer && variant !== 'peer' && tracer.ledger.totals.allocCount === 0) throw new Error('Nothing was traced.');
    return time;
  };
}

/** What JavaScript holds, which leaves out linear memory. */
function heldBytes() {
  for (let i = 0; i < 3; i++) globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const loadLoop = async () =>
  (await WebAssembly.instantiate(load.bytes('bench/overhead/built/loop.wasm'))).instance.exports;

const JOBS = {
  workload: () => timeTraced(() => WORKLOADS[given.workload](load)),
  emscripten: () =>
    timeTraced(async () => {
      // The glue of older Emscriptens would hand a file's path to it.
      delete globalThis.fetch;
      const app = await require(resolve(given.script))();
      const [name, ...args] = given.call ?? ['_trees', 40, 10];
      return () => app[name](...args);
    }),
  rewrite: () => () => {
    const bytes = load.bytes(given.file);
    const start = performance.now();
    const { length } = instrument(bytes, { stacks: variant });
    return { time: performance.now() - start, growth: length / bytes.length };
  },
  liveBlocks: () => async () => {
    const tracer = trace();
    const { keep } = await loadLoop();
    const before = heldBytes();
    keep(given.count);
    // As a reader of the trace would. Until then the newest blocks have no row.
    tracer.ledger.settle();
    return (heldBytes() - before) / tracer.ledger.totals.liveCount;
  },
  shortLived: () => async () => {
    const before = heldBytes();
    trace();
    const { pairs } = await loadLoop();
    return Array.from({ length: given.millions }, () => {
      pairs(1e6);
      return heldBytes() - before;
    });
  },
};

const measure = await JOBS[job]();
process.on('message', async () => process.send(await measure()));
process.send('ready');
