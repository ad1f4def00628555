import { type Command, Option } from 'commander';
import { EXPORT_FORMATS, type ExportFormat, exportProfile } from '../analysis/exports/export-profile.ts';
import type { Measure } from '../analysis/figures.ts';
import type { Filter } from '../analysis/filter.ts';
import { select } from '../analysis/select.ts';
import { checkOutput, loadTrace, save } from './files.ts';
import { examples, filterOption, symbolsOption } from './options.ts';
import { printMessage } from './output.ts';

const MEASURE_FLAGS = {
  live: 'liveBytes',
  peak: 'bytesAtPeak',
  total: 'totalBytes',
  count: 'allocCount',
  temporary: 'temporaryCount',
} satisfies Record<string, Measure>;

interface ExportOptions {
  format: ExportFormat;
  out: string;
  measure: keyof typeof MEASURE_FLAGS;
  filter?: Filter;
  symbols?: string[];
}

export function addExportCommand(program: Command): void {
  program
    .command('export')
    .summary('convert a trace for another tool')
    .description("Writes a trace's stacks in another tool's format.")
    .argument('<file>', 'a trace')
    .addOption(new Option('--format <format>', 'the format to write').choices(EXPORT_FORMATS).makeOptionMandatory())
    .requiredOption('-o, --out <file>', 'where to write it')
    .addOption(
      new Option('--measure <measure>', 'what a stack weighs').choices(Object.keys(MEASURE_FLAGS)).default('live'),
    )
    .addOption(filterOption())
    .addOption(symbolsOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory export trace.json --format speedscope --out heap.speedscope.json',
        'wasm-memory export trace.json --format pprof --out heap.pb.gz',
        'wasm-memory export trace.json --format folded --measure peak --out peak.folded',
      ]),
    )
    .action(exportTrace);
}

async function exportTrace(file: string, { format, out, measure, filter, symbols }: ExportOptions): Promise<void> {
  checkOutput(out, file);
  const selection = select(await loadTrace(file, symbols), { filter });
  save(out, [exportProfile(selection, format, MEASURE_FLAGS[measure])]);
  await printMessage([...selection.notes, `Saved ${out}.`].join('\n'));
}
