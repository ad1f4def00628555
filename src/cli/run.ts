import { constants, tmpdir } from 'node:os';
import { basename, resolve } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { select } from '../analysis/select.ts';
import { isStub } from '../analysis/stubs.ts';
import { moduleCacheFolder } from '../node/cache-folder.ts';
import { TraceCollector } from '../node/run/collect-trace.ts';
import { type CommandLine, readCommandLine } from '../node/run/command-line.ts';
import { askAll } from '../node/run/mailbox.ts';
import { type Ending, Recording } from '../node/run/recording.ts';
import { type LiveView, serveLive } from '../node/run/serve-live.ts';
import { IS_WINDOWS } from '../node/run/session.ts';
import type { PlacedExcerpt } from '../symbols/excerpts.ts';
import type { StackMode, Trace } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';
import type { Check } from './checks.ts';
import { conclude } from './conclude.ts';
import { distPath } from './dist-path.ts';
import { Exit } from './exit-codes.ts';
import { checkOutput, explained } from './files.ts';
import { allocatorOption, checkAccessOption, examples, failOnOption, outOption, stacksOption } from './options.ts';
import { describeError, printError, printMessage } from './output.ts';
import { readExcerpts } from './read-excerpts.ts';
import { parsePort } from './view.ts';

interface RunOptions {
  out: string;
  stacks: StackMode;
  checkAccess?: boolean;
  failOn?: Check[];
  allocator?: AllocatorConfig[];
  scan: boolean;
  live?: boolean;
  port?: number;
  saveSignal?: NodeJS.Signals;
}

/** The others end a process, start Node's debugger or cannot be caught. */
const SAVE_SIGNALS = ['SIGUSR2', 'SIGQUIT', 'SIGURG', 'SIGALRM', 'SIGBREAK', 'SIGINFO'];

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .summary('run a Node script or any command, and trace it')
    .description(
      'Runs a script or a command, and traces every Node process and worker that it starts. Prints a summary on ' +
        'standard error and writes a trace, however the command ends. Options go first: what follows is its own.',
    )
    .argument('<command>', 'a JavaScript or TypeScript file, or a program such as npm')
    .argument('[args...]', 'its arguments')
    .addOption(outOption())
    .addOption(stacksOption())
    .addOption(checkAccessOption())
    .addOption(failOnOption())
    .addOption(allocatorOption())
    .option('--no-scan', 'skip the heap snapshot at the end, and judge by growth alone')
    .option('--live', 'serve the panel on 127.0.0.1 while the command runs')
    .option('--port <number>', 'the port for --live (default: any free one)', parsePort)
    .option(
      '--save-signal <signal>',
      'on this signal, such as SIGUSR2, write the trace and the summary, and go on',
      parseSignal,
    )
    .passThroughOptions()
    .addHelpText(
      'after',
      examples([
        'wasm-memory run app.ts',
        'wasm-memory run --fail-on lost,violations npm test',
        'wasm-memory run --live server.js --port 3000',
        'wasm-memory run --allocator malloc=my_alloc,free=my_free app.js',
      ]),
    )
    .action(run);
}

async function run(name: string, args: string[], options: RunOptions): Promise<void> {
  const command = readCommandLine(name, args);
  checkOutput(options.out, command.file);
  if (options.port !== undefined && !options.live) throw new Error('--port is for --live.');
  if (!options.scan && options.failOn?.includes('lost')) throw new Error('Only the scan can tell what is lost.');
  const session = {
    settings: { stacks: options.stacks, checkAccess: options.checkAccess, allocators: options.allocator },
    scansAtEnd: options.scan,
    isLive: options.live ?? false,
    preload: distPath('cli/preload.cjs'),
    cacheFolder: moduleCacheFolder(),
    saveSignal: options.saveSignal && { name: options.saveSignal, pid: process.pid },
  };
  const recording = explained(
    `Cannot write to the temporary folder ${tmpdir()}`,
    () => new Recording(session, options.out),
  );
  const { code, signal } = await record(recording, command, options).finally(() => recording.discard());
  process.exitCode = signal ? 128 + constants.signals[signal] : (code ?? Exit.failure);
  if (signal) {
    // A shell stops a loop or a script only for a command that died of the signal itself.
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
}

async function record(recording: Recording, command: CommandLine, options: RunOptions): Promise<Ending> {
  const { folder } = recording;
  const { out, saveSignal } = options;
  const collector = new TraceCollector(recording);
  const view = options.live ? await startLiveView(folder, collector, command, options.port) : undefined;
  try {
    const stopSaving = saveSignal && saveOn(saveSignal, folder, collector, out);
    const { code, signal } = await recording.run(command, [distPath('cli/recover.js'), resolve(out)]);
    await stopSaving?.();
    const { trace, unseen } = collector.collect(true);
    // The checks are left out where the command failed: its own failure is the news, and the trace is of half a run.
    const failOn = code === 0 ? options.failOn : undefined;
    if (trace.realms.length > 0) {
      const ownCode = await conclude(trace, { out, failOn, unseen: [...unseen, ...untracedModules(trace)] });
      return { code: code || ownCode, signal };
    }
    if (command.kind === 'script') {
      throw new Error(
        `There is no trace. ${unseen.join(' ') || `The script did not start, or could not write to ${folder}.`}`,
      );
    }
    await printMessage(
      ['', 'There is no trace: no WebAssembly was seen in any Node process of the command.', ...unseen].join('\n'),
    );
    if (failOn) await printMessage('Nothing to check: no allocation was traced.');
    return { code: failOn ? Exit.failure : code, signal };
  } finally {
    await view?.close();
  }
}

function untracedModules({ realms }: Trace): string[] {
  const untraced = realms.flatMap(({ modules }) => modules.filter((module) => !module.traced && !isStub(module)));
  return [...new Set(untraced.map(({ name }) => `The module ${name} was not traced.`))];
}

async function startLiveView(
  folder: string,
  collector: TraceCollector,
  { words }: CommandLine,
  port = 0,
): Promise<LiveView> {
  const excerptsOf = (trace: Trace): PlacedExcerpt[] => readExcerpts(select(trace), '.');
  const options = { folder, collector, name: basename(words[0]), port, excerptsOf };
  const view = await serveLive(distPath('viewer'), options).catch((cause) => {
    throw new Error(`Cannot serve the panel${port ? ` on port ${port}` : ''}: ${describeError(cause)}`, { cause });
  });
  await printMessage(`The panel is live at ${view.url}`);
  return view;
}

/** Returns the way to stop, which waits for a save that is under way. */
function saveOn(
  signal: NodeJS.Signals,
  folder: string,
  collector: TraceCollector,
  out: string,
): () => Promise<unknown> {
  let saving: Promise<unknown> | undefined;
  let isStopped = false;
  async function save(): Promise<void> {
    await askAll(folder, { action: 'scan' });
    if (!isStopped) await conclude(collector.collect(false).trace, { out }).catch(printError);
    saving = undefined;
  }
  // Each process passes on the signal that it gets, so one sent to the group arrives several times.
  process.on(signal, () => {
    saving ??= save();
  });
  const how = IS_WINDOWS ? 'press Ctrl-Break' : `kill -${signal.slice('SIG'.length)} ${process.pid}`;
  void printMessage(`To save the trace and go on: ${how}`);
  return async () => {
    isStopped = true;
    return saving;
  };
}

function parseSignal(text: string): NodeJS.Signals {
  const name = text.toUpperCase().replace(/^(SIG)?/, 'SIG');
  if (IS_WINDOWS && name !== 'SIGBREAK') throw new InvalidArgumentError('Windows has only SIGBREAK (Ctrl-Break).');
  const usable = SAVE_SIGNALS.filter((signal) => signal in constants.signals);
  if (!usable.includes(name)) throw new InvalidArgumentError(`Use one of ${usable.join(', ')}.`);
  return name as NodeJS.Signals;
}
