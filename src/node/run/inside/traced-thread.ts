import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { patchConstructor } from '../../../tracer/patch.ts';
import { preloadOption } from '../environment.ts';
import { askAndBlock, closeMailbox, dependantsOf, mailboxOf, openMailbox } from '../mailbox.ts';
import { leaveNote } from '../notes.ts';
import { IS_WINDOWS, SESSION_VARIABLE, type Session } from '../session.ts';
import { answerSaveCalls } from './answer-calls.ts';
import { followChildProcesses } from './child-processes.ts';
import { followCompiling, followContexts } from './contexts.ts';
import { beforeExit, followSignals } from './endings.ts';
import { enlist, enlistedUnder } from './save-call.ts';
import { SharedState } from './shared-state.ts';
import { ThreadRealms } from './thread-realms.ts';
import { ToolFilter, withToolsOfProcess } from './tools.ts';
import { wrapMethod } from './wrap-method.ts';

/** What a thread is told by the one that started it. */
export interface Inherited {
  session: Session;
  processKey: string;
  buffer?: SharedArrayBuffer;
  /** The ids of the threads from the main one down to the parent. */
  lineage: number[];
}

const TICK_INTERVAL = 250;

// Taken before the app can replace them.
const { Worker, isMainThread, threadId } = threads;

/** Traces one thread, and sees to it that its realms are saved however it ends. */
export class TracedThread {
  readonly #session: Session;
  readonly #state: SharedState;
  readonly #mailbox: string;
  readonly #lineage: number[];
  readonly #realms: ThreadRealms;
  #hasWatchdog = false;
  #leave?: () => void;

  constructor({ session: given, processKey, buffer, lineage }: Inherited) {
    const session = isMainThread ? withToolsOfProcess(given) : given;
    this.#session = session;
    this.#state = new SharedState(buffer);
    this.#mailbox = mailboxOf(session.folder, process.pid);
    this.#lineage = [...lineage, threadId];
    const inherited: Inherited = { session, processKey, buffer: this.#state.buffer, lineage: this.#lineage };
    threads.setEnvironmentData(SESSION_VARIABLE, inherited);

    const onHeap = (): void => this.#onFigures();
    const tools = new ToolFilter(session);
    const realms = new ThreadRealms({ session, processKey, tools, compiledText: followCompiling(), onHeap });
    this.#realms = realms;
    realms.own.tracer.modules.admits = (origin, isTraceable) => {
      const isAdmitted = tools.admits(origin, isTraceable);
      // It starts up while the module is being rewritten.
      if (isAdmitted) this.#startWatchdog();
      return isAdmitted;
    };
    followContexts(
      (context) => this.#addContext(context),
      () => this.#noteUntracedContext(),
    );
    followChildProcesses(session);
    this.#followWorkers();
    syncBuiltinESMExports();

    answerSaveCalls(realms, this.#state);
    beforeExit(
      () => this.#end(),
      (error) => realms.all.findLast(({ hasFigures }) => hasFigures)?.tracer.seeUncaught(error),
    );
    setInterval(() => this.#tick(), TICK_INTERVAL).unref();
    // There, even a launcher that is killed takes its children along, so it must have them saved first.
    if (IS_WINDOWS) this.#startWatchdog();
    // From here on, a script that has no file is one that could not write.
    if (session.isScript && isMainThread) realms.own.save({});
  }

  #addContext(context: object): (() => void) | undefined {
    try {
      return this.#realms.addContext(context);
    } catch {
      this.#noteUntracedContext();
      return undefined;
    }
  }

  #noteUntracedContext(): void {
    leaveNote(this.#session.folder, 'unseen', 'A vm context that could not take the tracer was not traced.');
  }

  #onFigures(): void {
    this.#startWatchdog();
    // A signal that came before the watchdog listens would cost everything.
    this.#state.awaitWatchdog();
    if (!isMainThread) this.#leave ??= enlist(this.#mailbox, this.#lineage);
  }

  #tick(): void {
    for (const saver of this.#realms.all) {
      if (saver.hasFigures && !this.#leave && !this.#hasWatchdog) this.#onFigures();
      saver.tick();
    }
  }

  /** Except on Windows, launchers that use no Wasm go without one, and their signals are not touched. */
  #startWatchdog(): void {
    if (!isMainThread || this.#hasWatchdog) return;
    this.#hasWatchdog = true;
    const state = this.#state;
    followSignals(state, () => this.#end());
    try {
      openMailbox(this.#session);
      const workerData = { session: this.#session, buffer: state.buffer };
      // It inherits no preload. Its own streams keep Node from touching the app's,
      // but any output on them would keep the process alive.
      const execArgv = ['--expose-internals', '--no-warnings'];
      const options = { workerData, execArgv, env: {}, stdout: true, stderr: true };
      state.phase = 'starting';
      const watchdog = new Worker(join(__dirname, 'watchdog.cjs'), options);
      wrapMethod(process, 'emit', (proceed, [, subject]) => subject !== watchdog && proceed());
      watchdog.on('error', () => this.#doWithoutWatchdog()).unref();
    } catch {
      this.#doWithoutWatchdog();
    }
  }

  #doWithoutWatchdog(): void {
    this.#state.phase = 'absent';
    this.#state.close();
    closeMailbox(this.#mailbox);
  }

  /** When a thread ends, its workers are stopped without being told. On Windows, so are a process's children. */
  #end(): void {
    const state = this.#state;
    const restartClocks = this.#realms.stopClocks();
    this.#leave?.();
    if (enlistedUnder(this.#mailbox, threadId).length > 0) state.requestSave(threadId);
    state.whileSaving(() => {
      if (isMainThread) state.closeWhenIdle();
      this.#realms.save({ final: true, scan: true });
    });
    restartClocks();
    if (!isMainThread) return;
    const { folder } = this.#session;
    askAndBlock(folder, dependantsOf(folder, process.pid), { action: 'end' });
    closeMailbox(this.#mailbox);
    if (state.phase === 'dying') state.awaitDeath();
  }

  #followWorkers(): void {
    const session = this.#session;
    patchConstructor(threads, 'Worker', ([script, given], construct) => {
      // Only the main thread can start a watchdog that outlives every worker.
      this.#startWatchdog();
      const options = given as WorkerOptions | undefined;
      // A worker inherits the preload, unless it is given options or an environment of its own.
      if (Array.isArray(options?.execArgv)) {
        return construct(script, { ...options, execArgv: [`--require=${session.preload}`, ...options.execArgv] });
      }
      if (session.isScript || typeof options?.env !== 'object') return construct(script, options);
      const NODE_OPTIONS = `${preloadOption(session)} ${options.env?.NODE_OPTIONS ?? ''}`;
      return construct(script, { ...options, env: { ...(options.env ?? process.env), NODE_OPTIONS } });
    });
    wrapMethod(Worker.prototype, 'terminate', (proceed, _, { threadId: id }) => {
      if (enlistedUnder(this.#mailbox, id).length > 0) this.#state.requestSave(id);
      return proceed();
    });
  }
}
