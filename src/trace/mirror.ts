import type { Batch, Rows } from './batch.ts';
import { grown } from './columns.ts';
import { ReferenceChecker } from './references.ts';
import { mergePoints } from './timeline.ts';
import { NO_SITE, type Realm, type RealmInfo, type TimelinePoint } from './trace.ts';

/** How far past the rows it has seen a batch may place a block. It keeps a forged batch from claiming gigabytes. */
const ROW_SLACK = 2 ** 16;

/** Rebuilds a realm from its batches. `realm` is changed in place, and replaced when a batch starts afresh. */
export class RealmMirror {
  realm: Realm = emptyRealm({ id: '', kind: 'page', name: '', startedAt: 0, stackMode: 'exact' });
  /** Rows that the ledger has yet to send. */
  backlog = 0;
  private nextSequence = 0;
  private references = new ReferenceChecker();
  private columns = emptyColumns();

  /** Throws, and changes nothing, after a gap or where an id leads nowhere. */
  apply(batch: Batch): void {
    const isFresh = batch.sequence === 0;
    if (!isFresh && batch.sequence !== this.nextSequence) {
      throw new Error(`Batch ${batch.sequence} arrived where ${this.nextSequence} was due.`);
    }
    const realm = isFresh ? emptyRealm(batch.realm) : this.realm;
    const references = isFresh ? new ReferenceChecker() : this.references;
    check(references, realm, batch);
    this.references = references;
    if (isFresh) this.columns = emptyColumns();
    this.realm = Object.assign(realm, batch.realm, { time: batch.time, totals: batch.totals, notes: batch.notes });
    if (batch.clearedAt !== undefined) realm.clearedAt = batch.clearedAt;
    if (batch.noteCodes) realm.noteCodes = batch.noteCodes;
    else delete realm.noteCodes;
    this.nextSequence = batch.sequence + 1;
    this.backlog = batch.backlog;
    append(realm.frames, batch.frames);
    append(realm.stacks.frame, batch.stacks.frame);
    append(realm.stacks.parent, batch.stacks.parent);
    // Merge, so as to keep `symbolNote`, which the receiver adds when it resolves symbols.
    for (const [index, module] of batch.modules) realm.modules[index] = { ...realm.modules[index], ...module };
    overwrite(realm.heaps, batch.heaps);
    overwrite(realm.sites, batch.sites);
    overwrite(realm.violations, batch.violations);
    overwrite(realm.growths, batch.growths);
    overwrite(realm.marks, batch.marks);
    overwrite(realm.audits, batch.audits);
    if (batch.wrappers?.length) {
      realm.wrappers ??= [];
      overwrite(realm.wrappers, batch.wrappers);
    }
    if (batch.createdStack !== undefined) realm.createdStack = batch.createdStack;
    if (batch.createdAt !== undefined) realm.createdAt = batch.createdAt;
    if (batch.inputs?.length) {
      realm.inputs ??= [];
      overwrite(realm.inputs, batch.inputs);
    }
    if (batch.scan) realm.scan = batch.scan;
    realm.timeline = withMerges(realm.timeline, new Set(batch.mergedPoints)).concat(batch.points);
    this.applyBlocks(batch.blocks);
  }

  private applyBlocks(blocks: Batch['blocks']): void {
    const before = this.realm.blocks.site.length;
    const length = blocks.row.reduce((most, row) => Math.max(most, row + 1), before);
    let { address, size, site, time } = this.columns;
    if (length > site.length) {
      [address, size, site, time] = [
        grown(address, length),
        grown(size, length),
        grown(site, length),
        grown(time, length),
      ];
      this.columns = { address, size, site, time };
    }
    site.fill(NO_SITE, before, length);
    for (const [from, row] of blocks.row.entries()) {
      address[row] = blocks.address[from];
      size[row] = blocks.size[from];
      site[row] = blocks.site[from];
      time[row] = blocks.time[from];
    }
    this.realm.blocks = {
      address: address.subarray(0, length),
      size: size.subarray(0, length),
      site: site.subarray(0, length),
      time: time.subarray(0, length),
    };
  }
}

function emptyColumns(): { address: Float64Array; size: Float64Array; site: Int32Array; time: Float64Array } {
  return {
    address: new Float64Array(0),
    size: new Float64Array(0),
    site: new Int32Array(0),
    time: new Float64Array(0),
  };
}

function emptyRealm(info: RealmInfo): Realm {
  return {
    ...info,
    time: 0,
    totals: { allocCount: 0, freeCount: 0, totalBytes: 0, liveCount: 0, liveBytes: 0, peakBytes: 0 },
    modules: [],
    heaps: [],
    frames: [],
    stacks: { frame: [], parent: [] },
    sites: [],
    blocks: emptyColumns(),
    violations: [],
    timeline: [],
    growths: [],
    marks: [],
    audits: [],
    notes: [],
  };
}

function append<Row>(rows: Row[], more: Row[]): void {
  for (const row of more) rows.push(row);
}

function overwrite<Row>(rows: Row[], changes: Rows<Row>): void {
  for (const [index, row] of changes) rows[index] = row;
}

/** A merged point with no delivered point after it is dropped: the one that absorbed it is still to come. */
function withMerges(points: TimelinePoint[], mergedTimes: Set<number>): TimelinePoint[] {
  const kept: TimelinePoint[] = [];
  let start = 0;
  for (const [end, point] of points.entries()) {
    if (mergedTimes.has(point.time)) continue;
    kept.push(mergePoints(points.slice(start, end + 1)));
    start = end + 1;
  }
  return kept;
}

type RowTable = 'modules' | 'heaps' | 'sites' | 'violations' | 'growths' | 'marks' | 'inputs' | 'audits' | 'wrappers';

/** Throws where the batch does not fit the realm. */
function check(references: ReferenceChecker, realm: Realm, batch: Batch): void {
  const lengthAfter = (table: RowTable): number =>
    (batch[table] ?? []).reduce((length, [index]) => {
      if (index > length) throw new Error(`${table}[${index}] leaves a gap`);
      return Math.max(length, index + 1);
    }, realm[table]?.length ?? 0);
  for (const table of ['violations', 'growths', 'marks', 'inputs', 'audits', 'wrappers'] as const) lengthAfter(table);
  if (batch.blocks.row.some((row) => row >= realm.blocks.site.length + ROW_SLACK))
    throw new Error('blocks leave a gap');
  const rowsOf = <Row>(rows: Rows<Row>): Row[] => rows.map(([, row]) => row);
  references.add(
    {
      ...batch,
      heaps: rowsOf(batch.heaps),
      sites: rowsOf(batch.sites),
      violations: rowsOf(batch.violations),
      growths: rowsOf(batch.growths),
      audits: rowsOf(batch.audits),
      wrappers: rowsOf(batch.wrappers ?? []),
      timeline: [...realm.timeline.slice(-1), ...batch.points],
    },
    { modules: lengthAfter('modules'), heaps: lengthAfter('heaps'), sites: lengthAfter('sites') },
  );
}
