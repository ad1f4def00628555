import type { Block, Observer } from '../heap/observer.ts';
import type { SiteId, StackId } from '../trace/trace.ts';
import type { Span } from './growth.ts';

/** Keeps the blocks that outlive a round, and nothing of those that do not. */
export class RoundLog implements Observer {
  /** 0 during the warm-up. */
  round = 0;
  /** Set once the rounds are over and only the collector is at work. */
  collecting = false;
  readonly #live = new Map<number, Span<SiteId>>();
  readonly #muted = new Set<number>();
  readonly #ended: Span<SiteId>[] = [];
  readonly #watch: { muted: boolean };
  readonly #trustsFinalizers: boolean;

  constructor(watch: { muted: boolean }, trustsFinalizers: boolean) {
    this.#watch = watch;
    this.#trustsFinalizers = trustsFinalizers;
  }

  allocated(block: Block): void {
    if (this.#watch.muted || this.collecting) this.#muted.add(block.row);
    else this.#live.set(block.row, { site: block.site, size: block.size, born: this.round, died: Infinity });
  }

  freed(block: Block, _stack: StackId, byFinalizer: boolean): void {
    if (byFinalizer || this.collecting) this.vanished(block);
    else this.#end(block);
  }

  reallocated(from: Block, to: Block): void {
    const isFollowed = this.#live.has(from.row) || !(this.#muted.has(from.row) || this.#watch.muted);
    if (!isFollowed) {
      this.#muted.delete(from.row);
      this.#muted.add(to.row);
      return;
    }
    this.#end(from);
    this.#live.set(to.row, { site: to.site, size: to.size, born: this.round, died: Infinity });
  }

  /** The collector runs when it likes. For a steady verdict, its frees count as immediate, or as never happening. */
  vanished({ row, site }: Block): void {
    const span = this.#live.get(row);
    if (span && !this.#trustsFinalizers) this.#ended.push({ ...span, site });
    this.#live.delete(row);
    this.#muted.delete(row);
  }

  /** `siteOf` gives a live block's present site, which a WasmBuffer's label may have changed. */
  spans(siteOf: (row: number) => SiteId): Span<SiteId>[] {
    return [...this.#ended, ...[...this.#live].map(([row, span]) => ({ ...span, site: siteOf(row) }))];
  }

  #end({ row, site, size }: Block): void {
    const span = this.#live.get(row);
    this.#live.delete(row);
    if (this.#muted.delete(row) || (!span && this.#watch.muted)) return;
    const born = span?.born ?? 0;
    if (born < this.round) this.#ended.push({ site, size, born, died: this.round });
  }
}
