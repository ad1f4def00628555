import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import { plural } from '../analysis/format.ts';
import { findings } from '../analysis/headline.ts';
import { findingMarkdown } from '../analysis/markdown.ts';
import { buildReport } from '../analysis/report.ts';
import { type Selection, select } from '../analysis/select.ts';
import { applyChecks, type Check } from './checks.ts';
import { distPath } from './dist-path.ts';
import { checkOutput, loadTrace, save } from './files.ts';
import { htmlReport } from './html-report.ts';
import {
  examples,
  failOnOption,
  filterOption,
  jsonOption,
  symbolsOption,
  type TypedFilter,
  topOption,
} from './options.ts';
import { print, printJson, printMessage } from './output.ts';
import { readExcerpts } from './read-excerpts.ts';
import { reportText } from './text/report-text.ts';
import { styleFor } from './text/style.ts';

interface ReportOptions {
  json?: boolean;
  markdown?: boolean;
  html?: string;
  source: boolean;
  filter?: TypedFilter;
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
    .addOption(new Option('--markdown', 'print the first finding for a bug tracker').conflicts(['json', 'html']))
    .addOption(
      new Option('--html <file>', 'write the panel and the whole trace as one page that opens offline').conflicts(
        'json',
      ),
    )
    .option('--no-source', 'with --html: leave out the lines of source around each finding')
    .addOption(filterOption())
    .addOption(topOption())
    .addOption(failOnOption())
    .addOption(symbolsOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory report trace.json',
        'wasm-memory report trace.json --html report.html',
        "wasm-memory report trace.json --filter 'module:sql size>1kB -cache'",
        'wasm-memory report trace.json --symbols app.debug.wasm --json',
      ]),
    )
    .action(report);
}

async function report(file: string, options: ReportOptions): Promise<void> {
  const { json, html, filter, top, failOn, symbols } = options;
  if (html !== undefined) checkOutput(html, file);
  const selection = select(await loadTrace(file, symbols), { filter });
  if (html !== undefined) await saveHtml(html, file, selection, options);
  else if (json) await printJson(buildReport(selection));
  else if (options.markdown) await print(process.stdout, [findingMarkdown(findings(selection)[0]).trimEnd()]);
  else await print(process.stdout, reportText(selection, styleFor(process.stdout), top));
  const { code, message } = applyChecks(selection, failOn);
  if (message) await printMessage(message);
  process.exitCode = code;
}

async function saveHtml(
  out: string,
  file: string,
  selection: Selection,
  { source, filter, top }: ReportOptions,
): Promise<void> {
  const excerpts = source ? readExcerpts(selection, file) : [];
  const text = reportText(selection, styleFor({}, {}), top);
  const { trace } = selection;
  save(
    out,
    htmlReport(distPath('viewer'), { name: basename(file), trace, filterText: filter?.text ?? '', excerpts, text }),
  );
  const lineCount = excerpts.reduce((sum, { lines }) => sum + lines.length, 0);
  const withSource =
    lineCount > 0 ? ` and ${plural(lineCount, 'line')} of your source, which --no-source leaves out` : '';
  await printMessage(`Saved ${out}. It holds the whole trace${withSource}.`);
}
