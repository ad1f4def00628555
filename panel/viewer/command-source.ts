import { signal } from '@preact/signals';
import type { PlacedExcerpt } from '../../src/symbols/excerpts.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { readTrace } from '../../src/trace/read-trace.ts';
import type { Milliseconds } from '../../src/trace/trace.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import type { RunningControls, ScanProgress, Source, TracingStatus } from '../source.ts';
import { placeExcerpts } from '../state/file-actions.ts';

const SHORTEST_PAUSE: Milliseconds = 300;
/** A large trace is fetched less often, so that the page stays free for the user. */
const PAUSE_PER_LOAD = 3;

const LONGEST_REFUSAL: Milliseconds = 5000;
const NEWLINE = 10;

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
  #hasEnded = false;
  #loading: Promise<unknown> = Promise.resolve();

  readonly command: RunningControls = {
    status: this.#status,
    clear: () => this.#post('clear'),
    mark: (name) => this.#post(`mark?${new URLSearchParams({ name })}`),
    round: (name) => this.#post(`round?${new URLSearchParams({ name })}`),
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

  /** Resolves when the command has ended, and says whether its final trace arrived. */
  async follow(): Promise<boolean> {
    const final = fetchFinal();
    try {
      await Promise.race([final, this.#poll()]);
      const answer = await final;
      this.#hasEnded = true;
      await this.#loading;
      if (!answer) return false;
      const lineEnd = answer.bytes.indexOf(NEWLINE);
      const excerpts = JSON.parse(new TextDecoder().decode(answer.bytes.subarray(0, lineEnd)));
      this.#show(answer.bytes.subarray(lineEnd + 1), excerpts, answer.headers);
      return true;
    } finally {
      this.#status.value = { state: 'off' };
    }
  }

  async #poll(): Promise<void> {
    try {
      while (!this.#hasEnded) {
        const start = performance.now();
        await this.#refresh();
        const pause = Math.max(SHORTEST_PAUSE, PAUSE_PER_LOAD * (performance.now() - start));
        await new Promise((resolve) => setTimeout(resolve, pause));
      }
    } catch (error) {
      // `fetch` fails with a TypeError once the server has gone with its command.
      if (!(error instanceof TypeError)) throw error;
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
    const bytes = new Uint8Array(await response.arrayBuffer());
    const excerpts = await (await fetch('./excerpts')).json();
    if (!this.#hasEnded) this.#show(bytes, excerpts, response.headers);
  }

  #show(bytes: Uint8Array, excerpts: PlacedExcerpt[], headers: Headers): void {
    const trace = readTrace(bytes);
    placeExcerpts(trace, excerpts);
    for (const file of this.#symbolFiles) {
      try {
        new Symbolicator().supply(trace.realms, file);
      } catch {
        // It fitted the frames that there were, and these go without.
      }
    }
    const name = headers.get('Content-Disposition')?.split("''")[1];
    this.name.value = decodeURIComponent(name ?? 'command');
    this.#tag = headers.get('ETag') ?? '';
    this.trace.value = trace;
  }
}

/** The server answers this when the command ends. Undefined if it went away without an answer. */
async function fetchFinal(): Promise<{ bytes: Uint8Array; headers: Headers } | undefined> {
  for (;;) {
    const start = performance.now();
    try {
      const response = await fetch('./final', { cache: 'no-store' });
      return response.ok
        ? { bytes: new Uint8Array(await response.arrayBuffer()), headers: response.headers }
        : undefined;
    } catch {
      // A browser gives up on a request after some minutes. Only one that fails at once says that nobody is there.
      if (performance.now() - start < LONGEST_REFUSAL) return undefined;
    }
  }
}
