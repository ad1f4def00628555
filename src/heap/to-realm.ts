import { noteFields } from '../trace/notes.ts';
import { type Blocks, NO_SITE, type Realm } from '../trace/trace.ts';
import type { Ledger } from './ledger.ts';

/** A copy of the ledger as plain data. */
export function toRealm(ledger: Ledger): Realm {
  ledger.settle();
  const copies = <Row>(rows: Row[]): Row[] => rows.map((row) => ({ ...row }));
  return {
    ...ledger.info,
    time: ledger.now(),
    ...(ledger.clearedAt >= 0 && { clearedAt: ledger.clearedAt }),
    ...(ledger.createdStack !== undefined && { createdStack: ledger.createdStack, createdAt: ledger.createdAt }),
    totals: ledger.totals.counters(),
    modules: copies(ledger.modules.rows),
    heaps: ledger.heaps.rows.map((heap) => heap.toHeap()),
    frames: copies(ledger.stacks.frames),
    stacks: { frame: [...ledger.stacks.frame], parent: [...ledger.stacks.parent] },
    sites: ledger.sites.rows.map((row) => row.toSite()),
    blocks: liveBlocksOf(ledger),
    violations: copies(ledger.violations.rows),
    timeline: [...ledger.timeline.points],
    growths: copies(ledger.growths.rows),
    marks: copies(ledger.marks.rows),
    ...(ledger.inputs.rows.length > 0 && { inputs: copies(ledger.inputs.rows) }),
    audits: copies(ledger.audits.rows),
    ...(ledger.wrappers.rows.length > 0 && { wrappers: copies(ledger.wrappers.rows) }),
    ...(ledger.scan && { scan: ledger.scan }),
    ...noteFields([...ledger.notes.values()]),
  };
}

/** Typed arrays lie outside the JavaScript heap, which millions of blocks could exhaust for the app. */
function liveBlocksOf(ledger: Ledger): Blocks {
  const { blocks } = ledger;
  const { liveCount } = ledger.totals;
  const Amounts = blocks.address.BYTES_PER_ELEMENT === 4 ? Uint32Array : Float64Array;
  const [address, size] = [new Amounts(liveCount), new Amounts(liveCount)];
  const [site, time] = [new Int32Array(liveCount), new Float64Array(liveCount)];
  for (let row = 0, count = 0; row < blocks.length; row++) {
    if (blocks.site[row] === NO_SITE || !ledger.isCounted(row)) continue;
    address[count] = blocks.address[row];
    size[count] = blocks.size[row];
    site[count] = blocks.site[row];
    time[count++] = blocks.time[row];
  }
  return { address, size, site, time };
}
