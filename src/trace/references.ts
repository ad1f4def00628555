import { MAX_STACK_DEPTH } from './limits.ts';
import { type Heap, NO_STACK, type Realm, type StackId } from './trace.ts';

/** A whole realm, or the rows of one batch. `frames` and `stacks` continue those already checked. */
export type ReferringRows = Pick<
  Realm,
  | 'heaps'
  | 'frames'
  | 'stacks'
  | 'sites'
  | 'blocks'
  | 'violations'
  | 'timeline'
  | 'growths'
  | 'audits'
  | 'wrappers'
  | 'scan'
  | 'createdStack'
>;

/** The lengths of the tables with these rows in place. */
export type TableSizes = Record<'modules' | 'heaps' | 'sites', number>;

/** Checks what a schema cannot: that ids lead somewhere, stacks end and time runs forwards. */
export class ReferenceChecker {
  private frameCount = 0;
  private readonly depths: number[] = [];

  /** Throws an error that names the first mistake. It has then taken in none of the rows. */
  add(rows: ReferringRows, sizes: TableSizes): void {
    const frameCount = this.frameCount + rows.frames.length;
    const depths = this.depthsOf(rows.stacks.parent);
    const stackCount = this.depths.length + depths.length;

    checkIds('stacks.frame', rows.stacks.frame, 'frame', frameCount, Number);
    checkIds('frames', rows.frames, 'module', sizes.modules, (frame) => frame.wasm?.module);
    checkIds('heaps', rows.heaps, 'module', sizes.modules, (heap) => heap.module);
    checkIds('createdStack', [rows], 'stack', stackCount, (realm) => realm.createdStack);
    checkIds('heaps', rows.heaps, 'stack', stackCount, highestStackOf);
    for (const table of ['sites', 'violations', 'growths'] as const) {
      checkIds<{ heap: number }>(table, rows[table], 'heap', sizes.heaps, (row) => row.heap);
    }
    for (const table of ['sites', 'violations', 'growths', 'audits'] as const) {
      checkIds<{ stack: number }>(table, rows[table], 'stack', stackCount, (row) => row.stack);
    }
    checkIds('violations', rows.violations, 'stack', stackCount, (row) => Math.max(row.allocStack, row.freeStack));
    checkIds('sites', rows.sites, 'stack', stackCount, (site) => site.freeStack);
    checkIds('audits', rows.audits, 'stack', stackCount, (audit) => audit.disposeStack);

    checkIds('wrappers', rows.wrappers ?? [], 'site', sizes.sites, (row) => row.site);
    for (const { site, parts } of rows.scan?.groups ?? []) {
      checkIds('scan.groups', [site, ...parts.site], 'site', sizes.sites, Number);
    }
    checkIds('scan.groups', rows.scan?.groups ?? [], 'stack', stackCount, (group) => group.timer?.stack);
    checkIds('scan.pins', rows.scan?.pins ?? [], 'stack', stackCount, (group) => group.stack);
    const inScan = [...(rows.scan?.statics ?? []), ...(rows.scan?.pooled ?? [])];
    checkIds('scan', inScan, 'site', sizes.sites, ({ site }) => site);
    checkIds('blocks.site', rows.blocks.site, 'site', sizes.sites, Number);
    rows.timeline.forEach((point, index) => {
      if (index > 0 && point.time < rows.timeline[index - 1].time) {
        throw new Error(`timeline[${index}] is earlier than the point before it`);
      }
      checkIds(`timeline[${index}].sites.id`, point.sites.id, 'site', sizes.sites, Number);
      checkIds(`timeline[${index}].heaps.id`, point.heaps.id, 'heap', sizes.heaps, Number);
    });

    this.frameCount = frameCount;
    for (const depth of depths) this.depths.push(depth);
  }

  private depthsOf(parents: StackId[]): number[] {
    const known = this.depths;
    const added: number[] = [];
    parents.forEach((parent, index) => {
      if (parent >= known.length + index) throw new Error(`stacks.parent[${index}] does not precede its child`);
      const depth = parent === NO_STACK ? 1 : (known[parent] ?? added[parent - known.length]) + 1;
      if (depth > MAX_STACK_DEPTH) throw new Error(`stacks has one of more than ${MAX_STACK_DEPTH} frames`);
      added.push(depth);
    });
    return added;
  }
}

function highestStackOf({ createdStack, stackPointer, overflow, failure, trap, errors = [] }: Heap): StackId {
  const places = [overflow, failure, trap, trap?.failure, trap?.overflow, ...(stackPointer?.leaks ?? [])];
  const ofErrors = errors.flatMap((row) => [row, row.block, { stack: row.exitStack }, ...(row.frees ?? [])]);
  const first = Math.max(createdStack ?? NO_STACK, trap?.callerStack ?? NO_STACK);
  return [...places, ...ofErrors].reduce((most, place) => Math.max(most, place?.stack ?? NO_STACK), first);
}

/** The schema has checked the lower bound. */
function checkIds<Row>(
  table: string,
  rows: ArrayLike<Row>,
  target: string,
  targetCount: number,
  idOf: (row: Row) => number | undefined,
): void {
  for (let index = 0; index < rows.length; index++) {
    const id = idOf(rows[index]);
    if (id !== undefined && id >= targetCount) {
      throw new Error(`${table}[${index}] refers to ${target} ${id}, which does not exist`);
    }
  }
}
