import * as v from 'valibot';
import type { Batch, Rows } from './batch.ts';
import { MAX_BATCH_VALUES } from './limits.ts';
import {
  AuditSchema,
  BLOCK_COLUMNS,
  CountersSchema,
  FrameSchema,
  GrowthSchema,
  HeapSchema,
  InputSchema,
  MarkSchema,
  ModuleSchema,
  RealmInfoSchema,
  ScanSchema,
  SiteSchema,
  StacksSchema,
  TimelinePointSchema,
  ViolationSchema,
  WrappersSchema,
} from './schema.ts';
import { AMOUNT, column, ID, ID_OR_NONE, number, parse, TIME, table, text } from './schema-values.ts';

function rows<Row>(row: v.GenericSchema<unknown, Row>): v.GenericSchema<unknown, Rows<Row>> {
  return v.array(v.tuple([number(ID), row]));
}

const BatchSchema = v.object({
  realm: RealmInfoSchema,
  sequence: number(AMOUNT),
  backlog: number(AMOUNT),
  time: number(TIME),
  clearedAt: v.optional(number(TIME)),
  totals: CountersSchema,
  notes: v.array(text),
  noteCodes: v.optional(v.array(text)),
  frames: v.array(FrameSchema),
  stacks: StacksSchema,
  modules: rows(ModuleSchema),
  heaps: rows(HeapSchema),
  sites: rows(SiteSchema),
  violations: rows(ViolationSchema),
  growths: rows(GrowthSchema),
  marks: rows(MarkSchema),
  inputs: v.optional(rows(InputSchema)),
  audits: rows(AuditSchema),
  wrappers: v.optional(rows(WrappersSchema)),
  createdStack: v.optional(number(ID_OR_NONE)),
  createdAt: v.optional(v.pipe(v.number(), v.finite())),
  scan: v.optional(ScanSchema),
  blocks: table({ ...BLOCK_COLUMNS, row: column(ID), site: column(ID_OR_NONE) }),
  mergedPoints: column(TIME),
  points: v.array(TimelinePointSchema),
});

/**
 * Checks the shape of a batch that a page may have forged, and returns it without unknown fields.
 * Whether its ids lead anywhere depends on the batches before it: `RealmMirror` checks that.
 */
export function readBatch(data: unknown): Batch {
  try {
    checkSize(data);
    return parse(BatchSchema, data);
  } catch (cause) {
    throw new Error(`Not a valid batch: ${(cause as Error).message}.`, { cause });
  }
}

/** Runs before the schema, so that refusing a huge batch costs no more than reading a large one. */
function checkSize(data: unknown): void {
  const pending = [data];
  let valueCount = 0;
  while (pending.length > 0) {
    const next = pending.pop();
    if (typeof next !== 'object' || next === null || ArrayBuffer.isView(next)) continue;
    const values = Array.isArray(next) ? next : Object.values(next);
    valueCount += values.length;
    if (valueCount > MAX_BATCH_VALUES) throw new Error(`it holds more than ${MAX_BATCH_VALUES} values`);
    for (const value of values) if (typeof value === 'object') pending.push(value);
  }
}
