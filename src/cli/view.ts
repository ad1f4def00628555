import { spawn } from 'node:child_process';
import type { AddressInfo } from 'node:net';
import { basename } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { select } from '../analysis/select.ts';
import { serveViewer } from '../node/serve-viewer.ts';
import { serializeTraceChunks } from '../trace/write-trace.ts';
import { distPath } from './dist-path.ts';
import { loadTrace } from './files.ts';
import { examples, symbolsOption } from './options.ts';
import { describeError, print, printMessage } from './output.ts';
import { readExcerpts } from './read-excerpts.ts';

interface ViewOptions {
  port?: number;
  open: boolean;
  symbols?: string[];
}

export function addViewCommand(program: Command): void {
  program
    .command('view')
    .summary('show a trace in the panel, in any browser')
    .description('Serves the panel and a saved trace on 127.0.0.1, until Ctrl-C.')
    .argument('<file>', 'a trace')
    .option('--port <number>', 'the port to listen on (default: any free one)', parsePort)
    .option('--no-open', 'only print the address; implied when the output is not a terminal')
    .addOption(symbolsOption())
    .addHelpText(
      'after',
      examples(['wasm-memory view trace.json', 'wasm-memory view trace.json --symbols app.debug.wasm --port 8123']),
    )
    .action(view);
}

async function view(file: string, { port = 0, open, symbols }: ViewOptions): Promise<void> {
  const loaded = await loadTrace(file, symbols);
  const bytes = Buffer.concat(Array.from(serializeTraceChunks(loaded), (chunk) => Buffer.from(chunk)));
  const trace = { name: basename(file), bytes, excerpts: readExcerpts(select(loaded), file) };
  const server = await serveViewer(distPath('viewer'), trace, port).catch((cause) => {
    throw new Error(`Cannot serve the viewer${port ? ` on port ${port}` : ''}: ${describeError(cause)}`, { cause });
  });
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  await print(process.stdout, [url]);
  await printMessage(`Showing ${file} at that address. Press Ctrl-C to stop.`);
  if (open && process.stdout.isTTY) openInBrowser(url);
}

function openInBrowser(url: string): void {
  const opener = { darwin: 'open', win32: 'explorer' }[process.platform as string] ?? 'xdg-open';
  // Without a desktop there is no opener, and the printed address is enough.
  spawn(opener, [url], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref();
}

export function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError('A port is a number up to 65535.');
  return Number(text);
}
