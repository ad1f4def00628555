// `wasm-memory run` has Node load this file first, in the script's main thread and in each of its workers.
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { installTracer } from '../../tracer/install.ts';
import { patchConstructor } from '../../tracer/patch.ts';
import { type Callee, describe, takeRawStack } from '../../tracer/stacks/raw-stack.ts';
import { RealmSaver } from './realm-saver.ts';
import { SAVE_GLOBAL, SESSION_VARIABLE, type Session } from './session.ts';
import { SharedState } from './shared-state.ts';
import { guardSignals } from './signals.ts';
import { wrapMethod } from './wrap-method.ts';

const PRELOAD_FLAG = `--require=${__filename}`;

/** What workers inherit, as environment data. */
interface Inherited {
  session: Session;
  buffer: SharedArrayBuffer;
}

const inherited = threads.isMainThread ? takeSession() : (threads.getEnvironmentData(SESSION_VARIABLE) as Inherited);
// With the flag and the variable gone, child processes run untraced and leave the trace alone.
process.execArgv = process.execArgv.filter((flag) => flag !== PRELOAD_FLAG);
if (inherited) traceThread(inherited.session, new SharedState(inherited.buffer));

function takeSession(): Inherited | undefined {
  const text = process.env[SESSION_VARIABLE];
  if (!text) return undefined;
  delete process.env[SESSION_VARIABLE];
  const taken = { session: JSON.parse(text), buffer: new SharedState().buffer };
  threads.setEnvironmentData(SESSION_VARIABLE, taken);
  return taken;
}

function traceThread(session: Session, state: SharedState): void {
  if (session.settings.checkAccess) createRequire(__filename)('./access-checks.cjs');
  const tracer = installTracer({ ...session.settings, workers: true });
  tracer.ledger.info.kind = threads.isMainThread ? 'process' : 'worker';
  const saver = new RealmSaver(tracer, session.folder);
  saver.startCheckpoints();

  let hasWorkers = false;
  let waiting = false;

  function saveFrom(firstThreadId: number, last = false): void {
    waiting = true;
    state.requestSave(firstThreadId, last);
    waiting = false;
  }

  /** When a thread ends, its workers are stopped without being told. */
  function saveAll(last = false): void {
    if (hasWorkers) saveFrom(threads.threadId + 1, last && threads.isMainThread);
    saver.saveFinal();
  }

  Object.defineProperty(globalThis, Symbol.for(SAVE_GLOBAL), {
    value: function save(): boolean {
      if (!waiting && interruptedTracer(save)) return false;
      state.whileSaving(() => saver.saveFinal());
      return true;
    },
  });
  if (threads.isMainThread) startWatchdog(state, saveAll);
  wrapMethod(process, 'emit', (proceed, [event, error]) => {
    if (event === 'uncaughtExceptionMonitor') tracer.traps.see(error, true);
    return proceed();
  });
  beforeExit(() => saveAll(true));
  followWorkers(() => {
    hasWorkers = true;
  });
  wrapMethod(threads.Worker.prototype, 'terminate', (proceed, _, worker) => {
    if (worker.threadId > 0) saveFrom(worker.threadId);
    return proceed();
  });
}

function startWatchdog(state: SharedState, saveAll: () => void): void {
  // It inherits no preload, and its own streams keep Node from touching the script's.
  const options = { workerData: state.buffer, execArgv: [], env: {}, stdout: true, stderr: true };
  const watchdog = new threads.Worker(join(__dirname, 'watchdog.cjs'), options);
  wrapMethod(process, 'emit', (proceed, [, subject]) => subject !== watchdog && proceed());
  guardSignals(state, watchdog, saveAll);
  // The script can do without it. The command then passes signals on directly.
  watchdog.on('error', () => state.close());
  watchdog.unref();
}

/** Runs after the script's own exit listeners, which may still free blocks. */
function beforeExit(save: () => void): void {
  let exiting = false;
  wrapMethod(process, 'emit', (proceed, [event]) => {
    if (event !== 'exit') return proceed();
    exiting = true;
    try {
      return proceed();
    } finally {
      exiting = false;
      save();
    }
  });
  // A listener that calls process.exit never returns.
  wrapMethod(process, 'exit', (proceed) => {
    if (exiting) save();
    return proceed();
  });
  wrapMethod(process, 'abort', (proceed) => {
    save();
    return proceed();
  });
}

/** A worker inherits the preload, unless it is given Node options of its own. */
function followWorkers(onWorker: () => void): void {
  patchConstructor(threads, 'Worker', ([script, given], construct) => {
    onWorker();
    const options = given as WorkerOptions | undefined;
    if (!Array.isArray(options?.execArgv)) return construct(script, options);
    return construct(script, { ...options, execArgv: [PRELOAD_FLAG, ...options.execArgv] });
  });
  syncBuiltinESMExports();
}

/** Whether the inspector stopped this file's code, and so may have caught the ledger in the middle of a change. */
function interruptedTracer(above: Callee): boolean {
  // The expression that the inspector evaluates and the engine's built-in functions have no file.
  const interrupted = takeRawStack(above, 4)
    .map(describe)
    .find(({ file }) => file);
  return interrupted?.file === __filename || interrupted?.file === join(__dirname, 'access-checks.cjs');
}
