import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { runScript } from '../node/run/run-script.ts';
import type { StackMode } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';
import type { Check } from './checks.ts';
import { conclude } from './conclude.ts';
import { distPath } from './dist-path.ts';
import { checkOutput } from './files.ts';
import { allocatorOption, checkAccessOption, examples, failOnOption, outOption, stacksOption } from './options.ts';

interface RunOptions {
  out: string;
  stacks: StackMode;
  checkAccess?: boolean;
  failOn?: Check[];
  allocator?: AllocatorConfig[];
}

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .summary('run a Node script and trace it')
    .description(
      'Runs a Node script and its worker threads with the tracer, prints a summary on standard error and writes a ' +
        'trace, however the script ends. Options go before the script: what follows it is its own.',
    )
    .argument('<script>', 'an ES module or a CommonJS script')
    .argument('[args...]', "the script's arguments")
    .addOption(outOption())
    .addOption(stacksOption())
    .addOption(checkAccessOption())
    .addOption(failOnOption())
    .addOption(allocatorOption())
    .passThroughOptions()
    .addHelpText(
      'after',
      examples([
        'wasm-memory run app.js',
        'wasm-memory run --out trace.json server.js --port 3000',
        'wasm-memory run --fail-on leaks,violations soak-test.js',
        'wasm-memory run --allocator malloc=my_alloc,free=my_free app.js',
      ]),
    )
    .action(run);
}

async function run(script: string, args: string[], options: RunOptions): Promise<void> {
  checkOutput(options.out, findScript(script));
  const settings = { stacks: options.stacks, checkAccess: options.checkAccess, allocators: options.allocator };
  const { code, signal, trace } = await runScript(distPath('cli/preload.cjs'), [script, ...args], settings);
  // The checks are left out where the script failed: its own failure is the news, and the trace is of half a run.
  const ownCode = await conclude(trace, code === 0 ? options : { out: options.out });
  process.exitCode = signal ? 128 + constants.signals[signal] : code || ownCode;
  if (signal) {
    // A shell stops a loop or a script only for a command that died of the signal itself.
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
}

/** As Node would, so that a mistyped name does not replace a good trace with an empty one. */
function findScript(script: string): string {
  try {
    return createRequire(import.meta.url).resolve(resolve(script));
  } catch (cause) {
    const hint = script === 'node' ? ' Leave out "node": the script is the first argument.' : '';
    throw new Error(`Cannot find the script ${script}.${hint}`, { cause });
  }
}
