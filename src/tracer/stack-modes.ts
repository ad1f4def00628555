import type { Row } from '../heap/block-table.ts';
import type { Ledger } from '../heap/ledger.ts';
import type { Note } from '../trace/trace.ts';
import { HiddenExport } from '../wasm/rewrite/manifest.ts';
import { AutoStacks } from './auto/auto-stacks.ts';
import { Roots } from './auto/roots.ts';
import { Sampler } from './auto/sampler.ts';
import { StackBudget } from './auto/stack-budget.ts';
import { Survivors } from './auto/survivors.ts';
import type { LiveContext } from './live-context.ts';
import type { SiteCache } from './log/site-cache.ts';
import type { KnownModule } from './modules/known-module.ts';
import type { Settings } from './settings.ts';
import type { Destination } from './sources/destination.ts';
import { ContextStacks } from './stacks/context-stacks.ts';
import { contextFreeStacks, type EventStacks } from './stacks/event-stacks.ts';
import type { ImportCallExports } from './stacks/import-callers.ts';
import { StackCost } from './stacks/stack-cost.ts';
import type { StackTaker } from './stacks/stack-taker.ts';

/** Gives each instance what the realm's stack mode asks for. */
export class StackModes {
  private readonly cost: StackCost;
  private sampler: Sampler | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly context: LiveContext,
    private readonly taker: StackTaker,
    warn: (note: Note) => void,
    private readonly settings: Pick<Settings, 'checkAccess'>,
  ) {
    this.cost = new StackCost(context, warn);
  }

  forInstance(
    module: KnownModule,
    exports: WebAssembly.Exports,
    destination: Destination,
    siteCache: SiteCache,
    source: number,
  ): EventStacks {
    const { ledger, taker } = this;
    const mode = ledger.info.stackMode;
    if (mode === 'off' || mode === 'sampled')
      return contextFreeStacks(taker, module, mode === 'off' ? undefined : siteCache);
    const [read, reset] = [exports[HiddenExport.importCall], exports[HiddenExport.resetImportCalls]];
    const importCalls = read && ({ read, reset } as ImportCallExports);
    const mayHold = (): boolean =>
      destination.sink === destination.heap && ledger.observers.length === 0 && !this.settings.checkAccess;
    if (mode === 'exact')
      return new ContextStacks(taker, module, this.cost, mayHold, importCalls, (call) =>
        siteCache.noteNeed(call, source),
      );

    this.sampler ??= new Sampler(
      ledger,
      siteCache,
      new StackBudget(this.context, this.settings.checkAccess),
      new Survivors(ledger),
    );
    const exact = new ContextStacks(taker, module, this.sampler.budget, mayHold, importCalls);
    const endImportSpan = exports[HiddenExport.endImportSpan] as (() => void) | undefined;
    const roots = new Roots(ledger.stacks, siteCache, module.id, endImportSpan);
    return new AutoStacks(exact, taker, this.sampler, roots, (address, stack) => {
      const block = destination.heap?.blockAt(address);
      return block?.stack === stack && !block.estimated;
    });
  }

  /** A scan has found that these blocks belong to objects that the app has dropped. */
  setDropped(rows: Row[]): void {
    this.sampler?.survivors.setDropped(rows);
  }

  /** Gives estimated blocks the best stacks that are known by now. Unless it is `urgent`, it may wait for a later call. */
  review(urgent: boolean): void {
    this.sampler?.survivors.reviewAtRest(urgent);
  }
}
