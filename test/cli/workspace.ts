import { type ChildProcessWithoutNullStreams, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import createWabt from 'wabt';
import { readTrace } from '../../src/trace/read-trace.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const COMMAND = join(ROOT, 'dist/cli/main.js');

const wabt = await createWabt();

/** A bump allocator under the given export names. `spin` never returns and `trap` traps. */
export function heapModule(malloc = 'malloc', free = 'free') {
  const text = `(module
    (memory (export "memory") 100)
    (global $next (mut i32) (i32.const 1024))
    (func (export "${malloc}") (param $size i32) (result i32)
      (global.get $next)
      (global.set $next (i32.add (global.get $next) (local.get $size))))
    (func (export "${free}") (param $block i32)
      (i32.store (local.get $block) (i32.const 0))
      (if (i32.eq (local.get $block) (i32.sub (global.get $next) (i32.const 8)))
        (then (global.set $next (local.get $block)))))
    (func (export "spin") (loop (br 0)))
    (func (export "trap") (unreachable)))`;
  return wabt.parseWat('heap.wat', text).toBinary({}).buffer;
}

/** Scripts get `heap`, the module's exports, and `leak(count)`, which allocates that many blocks of 16 bytes. */
const HEAP_SCRIPT = `
const bytes = require('node:fs').readFileSync(__dirname + '/heap.wasm');
exports.heap = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports;
exports.leak = function leak(count) {
  for (let i = 0; i < count; i++) exports.heap.malloc(16);
};`;

export const HEAP_FILES = { 'heap.wasm': heapModule(), 'heap.cjs': HEAP_SCRIPT };

/** A temporary folder with the given files, heap.wasm and heap.cjs, in which the command runs. */
export function workspace(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'wasm-memory-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const path = (name) => join(folder, name);
  for (const [name, content] of Object.entries({ ...HEAP_FILES, ...files })) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  }
  return {
    folder,
    path,
    start: (args, options?) => startNode([COMMAND, ...args], { cwd: folder, ...options }),
    cli: (...args) => startNode([COMMAND, ...args], { cwd: folder }).ended,
    node: (...args) => startNode(args, { cwd: folder }).ended,
    read: (name) => readFileSync(path(name)),
    trace: (name = 'wasm-memory-trace.json') => readTrace(readFileSync(path(name))),
  };
}

/** Starts Node as a shell starts a job: in a process group of its own. */
export function startNode(args, options: SpawnOptions = {}) {
  const env = { ...process.env, FORCE_COLOR: undefined, NO_COLOR: undefined, ...options.env };
  const child = spawn(process.execPath, args, { ...options, env, detached: true }) as ChildProcessWithoutNullStreams;
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  onTestFinished(() => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
  });

  async function printed(pattern, stream = 'stdout') {
    while (!output[stream].match(pattern)) {
      const early = await Promise.race([once(child[stream], 'data').then(() => undefined), ended]);
      if (early) throw new Error(`It ended before printing ${pattern}: ${early.stderr}`);
    }
    return output[stream].match(pattern)[0];
  }
  return { child, ended, printed, pressCtrlC: () => process.kill(-child.pid, 'SIGINT') };
}

/** The live blocks of each realm. */
export function liveCounts(trace) {
  return trace.realms.map((realm) => realm.totals.liveCount);
}
