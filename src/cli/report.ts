import type { Command } from 'commander';
import type { Filter } from '../analysis/filter.ts';
import { buildReport } from '../analysis/report.ts';
import { select } from '../analysis/select.ts';
import { applyChecks, type Check } from './checks.ts';
import { loadTrace } from './files.ts';
import { examples, failOnOption, filterOption, jsonOption, symbolsOption, topOption } from './options.ts';
import { print, printJson, printMessage } from './output.ts';
import { reportText } from './text/report-text.ts';
import { styleFor } from './text/style.ts';

interface ReportOptions {
  json?: boolean;
  filter?: Filter;
  top?: number;
  failOn?: Check[];
  symbols?: string[];
}

export function addReportCommand(program: Command): void {
  program
    .command('report')
    .summary('name the leaks and invalid frees in a trace')
    .description('Prints the likely leaks, the violations and the sites that hold the most.')
    .argument('<file>', 'a trace')
    .addOption(jsonOption())
    .addOption(filterOption())
    .addOption(topOption())
    .addOption(failOnOption())
    .addOption(symbolsOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory report trace.json',
        "wasm-memory report trace.json --filter 'module:sql size>1kB -cache'",
        'wasm-memory report trace.json --symbols app.debug.wasm --json',
      ]),
    )
    .action(report);
}

async function report(file: string, { json, filter, top, failOn, symbols }: ReportOptions): Promise<void> {
  const selection = select(await loadTrace(file, symbols), { filter });
  if (json) await printJson(buildReport(selection));
  else await print(process.stdout, reportText(selection, styleFor(process.stdout), top));
  const { code, message } = applyChecks(selection, failOn);
  if (message) await printMessage(message);
  process.exitCode = code;
}
