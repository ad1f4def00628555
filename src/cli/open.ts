import { Script } from 'node:vm';
import { type Command, InvalidArgumentError } from 'commander';
import type { Milliseconds } from '../trace/trace.ts';
import type { OpenOptions } from './open-chrome.ts';
import { allocatorOption, checkAccessOption, examples, failOnOption, outOption, stacksOption } from './options.ts';

const HEADLESS_ONLY = { out: '--out', until: '--until', duration: '--duration', failOn: '--fail-on' };
const MAX_SECONDS = 7 * 24 * 60 * 60;

export function addOpenCommand(program: Command): void {
  program
    .command('open')
    .summary('trace a page in Chrome, with the tab open or headless')
    .description(
      'Starts Chrome on a temporary profile, with tracing on for the address and the Wasm Memory tab open.\n' +
        'With --headless it records a trace: by default until the heap and the network have been quiet for 2 s, ' +
        'and for 30 s at most.',
    )
    .argument('[url]', 'an http or https address', parseUrl)
    .option('--headless', 'show no window, and record a trace')
    .addOption(outOption())
    .option('--until <expression>', 'record until this JavaScript is true in the page', parseExpression)
    .option('--duration <seconds>', 'record for this long; with --until, fail after this long', parseSeconds)
    .addOption(failOnOption())
    .addOption(stacksOption())
    .addOption(checkAccessOption())
    .addOption(allocatorOption())
    .addHelpText(
      'after',
      examples([
        'wasm-memory open localhost:5173',
        'wasm-memory open localhost:5173 --headless --out trace.json',
        "wasm-memory open localhost:5173 --headless --until 'window.done' --fail-on violations",
      ]),
    )
    .action(open);
}

async function open(url: string | undefined, options: OpenOptions, command: Command): Promise<void> {
  // Puppeteer is slow to load, and no other command needs it.
  const { openHeadless, openWindow } = await import('./open-chrome.ts');
  if (options.headless) {
    if (!url) throw new Error('--headless needs the address of a page to record.');
    process.exitCode = await openHeadless(url, options);
    return;
  }
  for (const [name, flag] of Object.entries(HEADLESS_ONLY)) {
    if (command.getOptionValueSource(name) === 'cli') {
      throw new Error(`${flag} needs --headless. In a window, the Export button saves the trace.`);
    }
  }
  await openWindow(url, options);
}

function parseUrl(text: string): string {
  // `localhost:5173` would parse as a URL whose scheme is `localhost`.
  const lacksScheme = /^([\w-]+(\.[\w-]+)*|\[[\da-f:]+\])(:\d+)?([/?#]|$)/i.test(text);
  const url = URL.parse(lacksScheme ? `http://${text}` : text);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new InvalidArgumentError('Give an http or https address. To trace a file, serve its folder.');
  }
  return url.href;
}

function parseExpression(text: string): string {
  try {
    new Script(`async () => (${text}\n)`);
  } catch (error) {
    throw new InvalidArgumentError(`It is not a JavaScript expression: ${(error as Error).message}.`);
  }
  return text;
}

function parseSeconds(text: string): Milliseconds {
  const seconds = Number(text);
  if (!(seconds > 0 && seconds <= MAX_SECONDS)) {
    throw new InvalidArgumentError(`Give a number of seconds above 0, and at most ${MAX_SECONDS}.`);
  }
  return seconds * 1000;
}
