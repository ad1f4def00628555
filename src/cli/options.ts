import { InvalidArgumentError, Option } from 'commander';
import { type Filter, parseFilter } from '../analysis/filter.ts';
import { STACK_MODES, type StackMode } from '../trace/trace.ts';
import { type AllocatorConfig, ROLES } from '../wasm/allocator.ts';
import { CHECKS, type Check } from './checks.ts';

export function outOption(): Option {
  return new Option('-o, --out <file>', 'where to write the trace').default('wasm-memory-trace.json');
}

export function stacksOption(usual: StackMode = 'auto'): Option {
  return new Option('--stacks <mode>', 'which allocations get a stack').choices(STACK_MODES).default(usual);
}

export function checkAccessOption(): Option {
  return new Option('--check-access', 'also find use after free, and overflows of blocks and of the stack');
}

/** Its value is a `Check[]`, absent when the option is. */
export function failOnOption(): Option {
  return new Option('--fail-on <checks>', 'exit with 3 on any of: leaks (every suspect), lost, violations').argParser(
    (text, earlier: Check[] = []) => [...earlier, ...text.split(',').map((word) => oneOf(CHECKS, word))],
  );
}

/** Its value is an `AllocatorConfig[]`, absent when the option is. */
export function allocatorOption(): Option {
  return new Option(
    '--allocator <functions>',
    'name the allocator by export name, debug name or index, as in malloc=my_alloc,free=42',
  ).argParser((text, earlier: AllocatorConfig[] = []) => [...earlier, parseAllocator(text)]);
}

/** The first `--allocator` that is meant for this file. */
export function configFor(file: string, configs: AllocatorConfig[] = []): AllocatorConfig | undefined {
  return configs.find(({ module = '' }) => file.includes(module));
}

/** Its value is a `Filter`. A mistake is an error: leaving a term out would print figures that nobody asked for. */
export type TypedFilter = Filter & { text: string };

export function filterOption(): Option {
  return new Option(
    '--filter <text>',
    'keep matching blocks: text, /regex/, -exclusion, label:, module:, type:, size> and age>',
  ).argParser((text): TypedFilter => {
    const filter = parseFilter(text);
    if (filter.hints.length > 0) throw new InvalidArgumentError(filter.hints.join(' '));
    return { ...filter, text };
  });
}

export function symbolsOption(): Option {
  return new Option(
    '--symbols <file>',
    'take names from an unstripped .wasm, a source map or a symbol map (repeatable)',
  ).argParser((path, earlier: string[] = []) => [...earlier, path]);
}

export function topOption(): Option {
  return new Option('--top <count>', 'show this many entries of each list, not one screenful').argParser((text) => {
    if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number above 0.');
    return Number(text);
  });
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
}

/** The end of a command's help. */
export function examples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

function parseAllocator(text: string): AllocatorConfig {
  const config: AllocatorConfig = {};
  for (const pair of text.split(',')) {
    const [, key, value] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    if (!value) throw new InvalidArgumentError(`Write ROLE=FUNCTION, such as malloc=my_alloc, in place of "${pair}".`);
    const role = oneOf([...ROLES, 'module'], key);
    if (role === 'module') config.module = value.trim();
    else config[role] = /^\d+$/.test(value.trim()) ? Number(value) : value.trim();
  }
  return config;
}

function oneOf<const Word extends string>(words: readonly Word[], text: string): Word {
  const word = words.find((candidate) => candidate === text.trim());
  if (!word) throw new InvalidArgumentError(`"${text}" is not one of ${words.join(', ')}.`);
  return word;
}
