import type { ReadonlySignal } from '@preact/signals';
import type { ScanStep } from '../src/client/realm-scans.ts';
import type { RealmInfo, SourceLocation, Trace } from '../src/trace/trace.ts';
import type { Settings } from '../src/tracer/settings.ts';

/** Where the panel's data comes from: a live tab, a running command or a trace file. */
export interface Source {
  /**
   * Gets a new `Trace` object on every change; the realms inside may be the same objects, changed in place.
   * A realm whose tables start afresh must be a new object. The panel paces its own painting.
   */
  readonly trace: ReadonlySignal<Trace>;
  /** Names the exported file: the page's host, or the name of the file that was opened. */
  readonly name: ReadonlySignal<string>;
  /** Grows whenever frames that were already in the trace got better names. */
  readonly symbolsVersion: ReadonlySignal<number>;
  /** Applies an unstripped build or a map. Returns a sentence for the user; throws with the reason if it does not fit. */
  supplySymbols(file: { name: string; bytes: Uint8Array }): string;
  /** For a tab. */
  readonly live?: LiveControls;
  /** For a command under `run --live`. */
  readonly command?: RunningControls;
}

export type TracingStatus =
  /** The site is not traced. */
  | { state: 'off' }
  /** Tracing is on, but this document loaded before that, so it needs a reload. */
  | { state: 'needs-reload' }
  /** Reloading or reconnecting. */
  | { state: 'connecting' }
  | { state: 'tracing' }
  /** The page is gone; the trace is what it reported last. */
  | { state: 'crashed' }
  /** Such as a browser's own page. `reason` is a sentence that says what to do. */
  | { state: 'unavailable'; reason: string };

export interface UntracedWorker {
  kind: RealmInfo['kind'];
  name: string;
}

export interface ScanProgress extends ScanStep {
  /** Its name, where several are scanned. */
  realm?: string;
}

export interface ScanControls {
  /** Scans every running realm. Rejects, once the others are done, if one could not be scanned. */
  run(): Promise<void>;
  /** Makes `run` resolve at once. */
  cancel?(): void;
  /** Set while a scan runs. */
  readonly progress: ReadonlySignal<ScanProgress | undefined>;
}

/** An action that rejects has its error's message shown to the user. */
export interface RunningControls {
  readonly status: ReadonlySignal<TracingStatus>;
  clear(): Promise<void>;
  mark(name: string): Promise<void>;
  /** Ends a round, with a mark of this name. */
  round(name: string): Promise<void>;
  /** Find leaks. */
  readonly scan?: ScanControls;
}

export interface LiveControls extends RunningControls {
  /** Remembers the site and reloads the page. Called within the user's click. */
  start(): Promise<void>;
  stop(): Promise<void>;

  readonly settings: ReadonlySignal<Settings>;
  /** Remembers the settings for the site, and reloads the page if it is being traced. */
  configure(settings: Settings): Promise<void>;

  /** Whether the realms of earlier documents stay after a reload or a navigation. */
  readonly preserve: ReadonlySignal<boolean>;
  setPreserve(on: boolean): Promise<void>;

  /** A sentence to show as a warning, such as that the debugger could not attach. */
  readonly notice: ReadonlySignal<string | undefined>;

  /** Workers that do not report, and frames of other sites, which are named by their origin. */
  readonly untracedWorkers: ReadonlySignal<UntracedWorker[]>;
  /** Traces the site of such a frame too. Called within the user's click. */
  traceFrame(origin: string): Promise<void>;
  /** Absent where the browser gives no way into workers. */
  readonly workers?: { readonly traced: ReadonlySignal<boolean>; setTraced(on: boolean): Promise<void> };

  /** Whether Find leaks may use the debugger: undefined until the user has said. Absent where the browser has none. */
  readonly holders?: { readonly allowed: ReadonlySignal<boolean | undefined>; setAllowed(on: boolean): Promise<void> };

  /** Opens a position in Sources. Absent where the browser cannot. For Wasm, `column` is the byte offset plus 1. */
  readonly reveal?: (location: SourceLocation) => void;
}
