import { batch, computed, type ReadonlySignal, type Signal, signal } from '@preact/signals';
import type { TreeDirection } from '../../src/analysis/call-tree.ts';
import type { Measure } from '../../src/analysis/figures.ts';
import { parseFilter } from '../../src/analysis/filter.ts';
import type { Grouping } from '../../src/analysis/groups.ts';
import { type Query, select } from '../../src/analysis/select.ts';
import type { TimeRange } from '../../src/analysis/time.ts';
import { selectViolations } from '../../src/analysis/violations.ts';
import { warmUp } from '../../src/analysis/warm-up.ts';
import type { Realm, SourceLocation, Trace } from '../../src/trace/trace.ts';
import { copyTrace, traceOf } from '../../src/trace/write-trace.ts';
import type { LiveControls, RunningControls, Source } from '../source.ts';
import { Activity } from './activity.ts';
import { Pacer } from './pacer.ts';

export type Theme = 'light' | 'dark';
export type Scope = Pick<Query, 'realm' | 'heap'>;
export type TabId =
  'suspects' | 'objects' | 'allocations' | 'histograms' | 'heap-map' | 'violations' | 'audits' | 'modules' | 'compare';
/** The Allocations view shows the same sites in three ways. */
export type Drawing = 'table' | 'flame-graph' | 'call-tree';

/** Past these, filtering takes longer than a frame. */
const LARGE = { sites: 5000, blocks: 250_000 };

/** What the user chose to look at, and the part of the trace that this selects. */
export class Store {
  readonly activity = new Activity();
  readonly pacer = new Pacer(() => this.#refresh());
  readonly theme: ReadonlySignal<Theme>;

  /** A file that the user opened. It is shown in place of the source that the panel was mounted with. */
  readonly opened = signal<Source>();
  readonly source: ReadonlySignal<Source>;
  /** The source's trace as of the last refresh. */
  readonly trace: Signal<Trace>;
  readonly paused = signal(false);
  /** The earlier side of a comparison. */
  readonly baseline = signal<{ name: string; trace: Trace }>();

  readonly tab = signal<TabId>('suspects');
  readonly drawing = signal<Drawing>('table');
  readonly measure = signal<Measure>('liveBytes');
  readonly grouping = signal<Grouping>('title');
  readonly direction = signal<TreeDirection>('top-down');
  readonly allFrames = signal(false);
  readonly settingsShown = signal(false);

  readonly filterText = signal('');
  readonly scope = signal<Scope>({});
  readonly range = signal<TimeRange>();
  /** In a large trace it follows `filterText` a frame later, so that a typed letter never waits for its result. */
  readonly #appliedText = signal('');
  readonly isFiltering = computed(() => this.#appliedText.value !== this.filterText.value);
  readonly filter = computed(() => parseFilter(this.#appliedText.value));
  readonly selection = computed(() =>
    select(this.trace.value, {
      filter: this.filter.value,
      ...this.scope.value,
      range: this.range.value,
      inTab: this.live !== undefined,
    }),
  );
  /** The chart is what a time range is chosen on, so the range does not narrow it. */
  readonly charted = computed(() =>
    this.range.value
      ? select(this.trace.value, { filter: this.filter.value, ...this.scope.value })
      : this.selection.value,
  );
  readonly violations = computed(() => selectViolations(this.selection.value));

  #namesChanged = false;

  constructor(mounted: Source, theme: ReadonlySignal<Theme>) {
    this.theme = theme;
    this.source = computed(() => this.opened.value ?? mounted);
    this.trace = signal(mounted.trace.peek());
    mounted.trace.subscribe(() => this.pacer.request());
    this.filterText.subscribe(() => this.#applyFilter());
    computed(() => this.source.value.symbolsVersion.value).subscribe(() => {
      this.#namesChanged = true;
      this.pacer.request();
    });
  }

  get live(): LiveControls | undefined {
    return this.source.value.live;
  }

  get running(): RunningControls | undefined {
    return this.live ?? this.source.value.command;
  }

  get reveal(): ((location: SourceLocation) => void) | undefined {
    return this.live?.reveal;
  }

  /** Shows a file, or with none, the mounted source again. */
  show(file: Source | undefined): void {
    batch(() => {
      this.opened.value = file;
      this.setPaused(false);
    });
  }

  setPaused(paused: boolean): void {
    batch(() => {
      this.paused.value = paused;
      const trace = this.source.value.trace.value;
      this.#setTrace(paused ? copyTrace(trace) : trace);
    });
  }

  /** What is on screen, brought up to date unless the view is paused. */
  latest(): Trace {
    return this.paused.value ? this.trace.value : this.source.value.trace.value;
  }

  showEverything(): void {
    batch(() => {
      this.filterText.value = '';
      this.scope.value = {};
      this.range.value = undefined;
    });
  }

  #applyFilter(): void {
    const apply = (): void => {
      this.#appliedText.value = this.filterText.value;
      this.pacer.renew();
    };
    if (isLarge(this.trace.value)) requestAnimationFrame(() => setTimeout(apply));
    else apply();
  }

  *#refresh(): Generator<void> {
    const warmed = this.latest();
    try {
      yield* warmUp(warmed);
    } catch {
      // The view that needs it will fail in the same way, and can say so.
    }
    let trace = this.latest();
    // Batches came in the meantime. Their figures are in the realms already, and their trends can wait a turn.
    if (trace !== warmed && hasSameRealms(trace, warmed)) {
      trace = warmed;
      this.pacer.request();
    }
    if (this.#namesChanged) {
      // Names are cached by realm, and nothing tells a paused copy that the frames it shares have changed.
      trace = traceOf(this.paused.value ? trace.realms.map((realm) => ({ ...realm })) : trace.realms);
      this.#namesChanged = false;
    }
    this.#setTrace(trace);
  }

  #setTrace(trace: Trace): void {
    const { realm, heap = -1 } = this.scope.value;
    const scopeSurvives = trace.realms.some(({ id, heaps }) => id === realm && heap < heaps.length);
    batch(() => {
      // Times count from the start of the first realm, so a range means nothing once that is gone.
      if (trace.realms[0]?.id !== this.trace.value.realms[0]?.id) this.range.value = undefined;
      if (realm !== undefined && !scopeSurvives) this.scope.value = {};
      this.trace.value = trace;
    });
  }
}

function hasSameRealms(first: Trace, second: Trace): boolean {
  return first.realms.length === second.realms.length && first.realms.every((realm, at) => realm === second.realms[at]);
}

function isLarge({ realms }: Trace): boolean {
  const share = ({ sites, totals }: Realm): number => sites.length / LARGE.sites + totals.liveCount / LARGE.blocks;
  return realms.reduce((sum, realm) => sum + share(realm), 0) > 1;
}
