import { NO_SITE, type Realm } from '../trace/trace.ts';
import type { Ledger } from './ledger.ts';

/** A copy of the ledger as plain data, ready for JSON. */
export function toRealm(ledger: Ledger): Realm {
  ledger.settle();
  const copies = <Row>(rows: Row[]): Row[] => rows.map((row) => ({ ...row }));
  const rows: number[] = [];
  for (let row = 0; row < ledger.blocks.length; row++) {
    if (ledger.blocks.site[row] !== NO_SITE && ledger.isCounted(row)) rows.push(row);
  }
  const column = (values: ArrayLike<number>): number[] => rows.map((row) => values[row]);
  const { address, size, site, time } = ledger.blocks;
  return {
    ...ledger.info,
    time: ledger.now(),
    totals: ledger.totals.counters(),
    modules: copies(ledger.modules.rows),
    heaps: ledger.heaps.rows.map((heap) => heap.toHeap()),
    frames: copies(ledger.stacks.frames),
    stacks: { frame: [...ledger.stacks.frame], parent: [...ledger.stacks.parent] },
    sites: ledger.sites.rows.map((row) => row.toSite()),
    blocks: { address: column(address), size: column(size), site: column(site), time: column(time) },
    violations: copies(ledger.violations.rows),
    timeline: [...ledger.timeline.points],
    growths: copies(ledger.growths.rows),
    marks: copies(ledger.marks.rows),
    audits: copies(ledger.audits.rows),
    notes: [...ledger.notes],
  };
}
