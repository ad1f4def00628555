import { type HeapId, NO_STACK, type SiteId, type StackId } from '../trace/trace.ts';
import type { Ledger } from './ledger.ts';
import { clipped, LEDGER_LIMITS, limitNote } from './limits.ts';
import { SiteLedger } from './site-ledger.ts';

/** Finds one heap's site for a stack and a label, and makes it on first use. */
export class SiteIndex {
  private readonly ledger: Ledger;
  private readonly heap: HeapId;
  private readonly plain = new Map<StackId, SiteId>();
  private readonly labelled = new Map<string, Map<StackId, SiteId>>();

  constructor(ledger: Ledger, heap: HeapId) {
    this.ledger = ledger;
    this.heap = heap;
  }

  get(stack: StackId, wholeLabel: string | undefined): SiteLedger {
    const label = wholeLabel && clipped(wholeLabel);
    const id = (label === undefined ? this.plain : this.labelled.get(label))?.get(stack);
    return id === undefined ? this.add(stack, label) : this.ledger.sites.rows[id];
  }

  private add(stack: StackId, label: string | undefined): SiteLedger {
    const { sites } = this.ledger;
    if (sites.rows.length >= LEDGER_LIMITS.sites && (stack !== NO_STACK || label !== undefined)) {
      this.ledger.note(limitNote('sites', 'further ones are counted together, with no stack or label'));
      return this.get(NO_STACK, undefined);
    }
    const site = new SiteLedger(sites.rows.length, this.heap, stack, label);
    sites.add(site);
    if (label === undefined) this.plain.set(stack, site.id);
    else this.labelled.set(label, (this.labelled.get(label) ?? new Map()).set(stack, site.id));
    return site;
  }
}
