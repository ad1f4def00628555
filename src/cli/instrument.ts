import { basename } from 'node:path';
import type { Command } from 'commander';
import type { StackMode } from '../trace/trace.ts';
import type { AllocatorConfig } from '../wasm/allocator.ts';
import { instrument } from '../wasm/rewrite/instrument.ts';
import { checkOutput, explained, readInput, save } from './files.ts';
import { allocatorOption, checkAccessOption, configFor, examples, stacksOption } from './options.ts';
import { printMessage } from './output.ts';

interface InstrumentOptions {
  out: string;
  stacks: StackMode;
  checkAccess?: boolean;
  allocator?: AllocatorConfig[];
}

export function addInstrumentCommand(program: Command): void {
  program
    .command('instrument')
    .summary('rewrite a module ahead of time')
    .description(
      'Rewrites a module for runtimes that forbid compiling from bytes, such as Cloudflare Workers. ' +
        'The result runs with or without the tracer.',
    )
    .argument('<module>', 'a .wasm file')
    .requiredOption('-o, --out <file>', 'where to write the new module')
    .addOption(checkAccessOption())
    .addOption(stacksOption('exact'))
    .addOption(allocatorOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory instrument app.wasm --out app.traced.wasm',
        'wasm-memory instrument app.wasm --out app.traced.wasm --allocator malloc=17,free=18',
      ]),
    )
    .action(instrumentFile);
}

async function instrumentFile(file: string, { out, stacks, checkAccess, allocator }: InstrumentOptions): Promise<void> {
  checkOutput(out, file);
  const options = { stacks, checkAccess, allocator: configFor(file, allocator), name: basename(file) };
  const bytes = readInput(file);
  save(out, [explained(`Cannot instrument ${file}`, () => instrument(bytes, options))]);
  await printMessage(`Saved ${out}.`);
}
