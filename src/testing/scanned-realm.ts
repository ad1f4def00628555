import type { Row } from '../heap/block-table.ts';
import type { HeapScan } from '../node/scan-process.ts';
import { toScan } from '../scan/scan-realm.ts';
import type { Realm } from '../trace/trace.ts';
import { sharedTracer } from '../tracer/tracer.ts';
import { resolveFrames } from './stacks.ts';

/** This thread's realm, for the judge. Its scan has only the objects whose first block is chosen. */
export function realmWithObjects({ found, references }: HeapScan, isChosen: (row: Row) => boolean): Realm {
  const tracer = sharedTracer();
  const chosen = found.map((objects) => {
    const states = new Map([...objects.states].filter(([first]) => isChosen(objects.blocks.row[first])));
    return { ...objects, states };
  });
  const realm = { ...tracer.realm(), scan: toScan(tracer.ledger, chosen, { references }) };
  resolveFrames(realm);
  return realm;
}
