import type { Note } from '../trace/trace.ts';
import { type HeapId, NO_STACK, type SiteId, type StackId } from '../trace/trace.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import { SiteLedger } from './site-ledger.ts';
import type { Table } from './table.ts';

/** Finds one heap's site for a stack and a label, and makes it on first use. */
export class SiteIndex {
  private readonly plain = new Map<number, SiteId>();
  private readonly labelled = new Map<string, Map<number, SiteId>>();

  constructor(
    private readonly sites: Table<SiteLedger>,
    private readonly heap: HeapId,
    private readonly note: (note: Note) => void,
  ) {}

  get(stack: StackId, wholeLabel: string | undefined, estimated = false): SiteLedger {
    const label = wholeLabel && clipped(wholeLabel);
    const id = (label === undefined ? this.plain : this.labelled.get(label))?.get(keyOf(stack, estimated));
    return id === undefined ? this.add(stack, label, estimated) : this.sites.rows[id];
  }

  private add(stack: StackId, label: string | undefined, estimated: boolean): SiteLedger {
    const { sites } = this;
    if (sites.rows.length >= LEDGER_LIMITS.sites && (stack !== NO_STACK || label !== undefined)) {
      this.note(limitNote('sites', 'further ones are counted together, with no stack or label'));
      return this.get(NO_STACK, undefined);
    }
    const site = new SiteLedger(sites.rows.length, this.heap, stack, label, estimated);
    const key = keyOf(stack, estimated);
    sites.add(site);
    if (label === undefined) this.plain.set(key, site.id);
    else this.labelled.set(label, (this.labelled.get(label) ?? new Map()).set(key, site.id));
    return site;
  }
}

function keyOf(stack: StackId, estimated: boolean): number {
  return 2 * stack + Number(estimated);
}
