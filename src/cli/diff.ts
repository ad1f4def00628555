import { type Command, InvalidArgumentError } from 'commander';
import { type Diff, diffTraces } from '../analysis/diff.ts';
import type { Filter } from '../analysis/filter.ts';
import { plural } from '../analysis/format.ts';
import { parseBytes } from '../analysis/quantities.ts';
import { reportFrame } from '../analysis/report.ts';
import { select } from '../analysis/select.ts';
import type { Bytes } from '../trace/trace.ts';
import { isBlank } from './checks.ts';
import { Exit } from './exit-codes.ts';
import { loadTrace } from './files.ts';
import { examples, filterOption, jsonOption, topOption } from './options.ts';
import { print, printJson, printMessage } from './output.ts';
import { diffText } from './text/diff-text.ts';
import { styleFor } from './text/style.ts';

interface DiffOptions {
  json?: boolean;
  filter?: Filter;
  top?: number;
  /** `true` when given with no limit. */
  failOnGrowth?: Bytes | true;
}

export function addDiffCommand(program: Command): void {
  program
    .command('diff')
    .summary('compare two traces')
    .description('Prints what changed between two traces. Sites are matched by function and file, not by line.')
    .argument('<before>', 'the earlier trace')
    .argument('<after>', 'the later trace')
    .addOption(jsonOption())
    .addOption(filterOption())
    .addOption(topOption())
    .option('--fail-on-growth [bytes]', 'exit with 3 if live bytes grew, or grew by more than this', parseLimit)
    .addHelpText(
      'after',
      examples(['wasm-memory diff before.json after.json', 'wasm-memory diff main.json pr.json --fail-on-growth 10kB']),
    )
    .action(diff);
}

async function diff(beforeFile: string, afterFile: string, options: DiffOptions): Promise<void> {
  const { json, filter, top, failOnGrowth } = options;
  const [before, after] = [await loadTrace(beforeFile), await loadTrace(afterFile)];
  const selections = [select(before, { filter }), select(after, { filter })] as const;
  const result = diffTraces(...selections);
  if (json) await printJson(diffJson(result));
  else await print(process.stdout, diffText(result, styleFor(process.stdout), top));
  for (const note of new Set(selections.flatMap(({ notes }) => notes))) await printMessage(note);

  if (failOnGrowth === undefined) return;
  if (isBlank(after)) throw new Error(`Nothing to check: no allocation was traced in ${afterFile}.`);
  const limit = failOnGrowth === true ? 0 : failOnGrowth;
  const growth = result.change.liveBytes;
  if (growth <= limit) return printMessage('Check passed.');
  await printMessage(`Check failed: ${plural(growth, 'more byte')} live, and the limit is ${plural(limit, 'byte')}.`);
  process.exitCode = Exit.findings;
}

function diffJson({ before, after, change, estimated, rows, violations }: Diff): object {
  const marks = (figures: string[]): object =>
    figures.length > 0 ? { estimated: true, estimatedFigures: figures } : {};
  const sites = rows.map(({ location, label, before, after, change, estimated }) => {
    return { title: location && reportFrame(location), label, before, after, change, ...marks(estimated) };
  });
  return { before, after, change, ...marks(estimated), sites, violations };
}

function parseLimit(text: string): Bytes {
  const bytes = parseBytes(text);
  if (bytes === undefined)
    throw new InvalidArgumentError('Give a size, such as 0, 500 or 10kB, or put this flag last.');
  return bytes;
}
