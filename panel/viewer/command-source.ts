import { signal } from '@preact/signals';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import type { Milliseconds } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import type { RunningControls, ScanProgress, Source, TracingStatus } from '../source.ts';
import { placeExcerpts } from '../state/file-actions.ts';

const SHORTEST_PAUSE: Milliseconds = 300;
/** A large trace is fetched less often, so that the page stays free for the user. */
const PAUSE_PER_LOAD = 3;

type SymbolFile = Parameters<Source['supplySymbols']>[0];

/** The command that `wasm-memory run --live` runs. Each change comes as a whole trace, with its lines resolved. */
export class CommandSource implements Source {
  readonly trace = signal(traceOf([]));
  readonly name = signal('command');
  readonly symbolsVersion = signal(0);
  readonly #status = signal<TracingStatus>({ state: 'tracing' });
  readonly #progress = signal<ScanProgress>();
  readonly #symbolFiles: SymbolFile[] = [];
  #tag = '';
  #loading: Promise<unknown> = Promise.resolve();

  readonly command: RunningControls = {
    status: this.#status,
    clear: () => this.#post('clear'),
    mark: (name) => this.#post(`mark?${new URLSearchParams({ name })}`),
    scan: {
      progress: this.#progress,
      run: () => {
        this.#progress.value = { step: 'Scanning every process' };
        return this.#post('scan').finally(() => {
          this.#progress.value = undefined;
        });
      },
    },
  };

  supplySymbols(file: SymbolFile): string {
    const outcome = new Symbolicator().supply(this.trace.value.realms, file);
    this.#symbolFiles.push(file);
    this.symbolsVersion.value++;
    return outcome;
  }

  /** Resolves when the command has ended. */
  async follow(): Promise<void> {
    try {
      while (this.#tag !== '"ended"') {
        const start = performance.now();
        await this.#refresh();
        const pause = Math.max(SHORTEST_PAUSE, PAUSE_PER_LOAD * (performance.now() - start));
        await new Promise((resolve) => setTimeout(resolve, pause));
      }
    } catch (error) {
      // `fetch` fails with a TypeError once the server has gone with its command.
      if (!(error instanceof TypeError)) throw error;
    } finally {
      this.#status.value = { state: 'off' };
    }
  }

  async #post(path: string): Promise<void> {
    const response = await fetch(`./${path}`, { method: 'POST' });
    if (!response.ok) throw new Error(await response.text());
    await this.#refresh();
  }

  /** One at a time, so that an older trace never replaces a newer one. */
  #refresh(): Promise<void> {
    const loading = this.#loading.then(() => this.#load());
    this.#loading = loading.catch(() => {});
    return loading;
  }

  async #load(): Promise<void> {
    const response = await fetch('./trace', { headers: { 'If-None-Match': this.#tag } });
    if (response.status === 304) return;
    if (!response.ok) throw new Error(`Could not load the trace: ${await response.text()}`);
    const trace = readTrace(await response.arrayBuffer());
    placeExcerpts(trace, await (await fetch('./excerpts')).json());
    for (const file of this.#symbolFiles) {
      try {
        new Symbolicator().supply(trace.realms, file);
      } catch {
        // It fitted the frames that there were, and these go without.
      }
    }
    const name = response.headers.get('Content-Disposition')?.split("''")[1];
    this.name.value = decodeURIComponent(name ?? 'command');
    this.#tag = response.headers.get('ETag') ?? '';
    this.trace.value = trace;
  }
}
