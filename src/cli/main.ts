#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { addBaselineCommand } from './baseline.ts';
import { addDiffCommand } from './diff.ts';
import { Exit } from './exit-codes.ts';
import { addExportCommand } from './export.ts';
import { addInspectCommand } from './inspect.ts';
import { addInstrumentCommand } from './instrument.ts';
import { addOpenCommand } from './open.ts';
import { examples } from './options.ts';
import { printError } from './output.ts';
import { addReportCommand } from './report.ts';
import { addRunCommand } from './run.ts';
import { addViewCommand } from './view.ts';

const EXIT_CODES = `
Exit codes:
  ${Exit.ok}  done
  ${Exit.failure}  the command failed, or a check had nothing to look at
  ${Exit.findings}  a check (--fail-on, --fail-on-growth) found something
  run exits as its script does, unless the script succeeds.`;

const program = new Command('wasm-memory')
  .description('Finds leaks and invalid frees in any WebAssembly module, with no rebuild.')
  .version(version)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: (text) => printError(text.replace(/^error: /, '').trimEnd()) })
  .addHelpText(
    'after',
    examples([
      'wasm-memory run app.js                     name what a script leaks',
      'wasm-memory open http://localhost:5173     trace a page in DevTools',
      'wasm-memory view wasm-memory-trace.json    explore a trace',
      "wasm-memory run --help                     one command's options",
    ]),
  )
  .addHelpText('after', EXIT_CODES);

for (const addCommand of [
  addRunCommand,
  addOpenCommand,
  addReportCommand,
  addViewCommand,
  addDiffCommand,
  addExportCommand,
  addBaselineCommand,
  addInspectCommand,
  addInstrumentCommand,
]) {
  addCommand(program);
}

// Each write hears of its own failure.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  await program.parseAsync();
} catch (error) {
  // The parser has printed its own message, or the help that was asked for.
  const fromParser = error instanceof CommanderError;
  process.exitCode = fromParser && error.exitCode === 0 ? Exit.ok : Exit.failure;
  if (!fromParser) await printError(error);
}
