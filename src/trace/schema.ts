// The types of trace.ts as run-time checks. docs/trace.schema.json is generated from these.

import * as v from 'valibot';
import { LIFESPAN_BUCKET_COUNT, SIZE_BUCKET_COUNT } from './buckets.ts';
import { AMOUNT, column, ID, ID_OR_NONE, number, TIME, table, text } from './schema-values.ts';
import {
  ACCESS_KINDS,
  AUDIT_STATES,
  CALL_RESULTS,
  ERROR_KINDS,
  EVIDENCE,
  FOUND_BY,
  HEAP_SOURCES,
  OBJECT_STATES,
  ORIGINS,
  PIN_KINDS,
  REALM_KINDS,
  STACK_MODES,
  TIMER_KINDS,
  TRACE_FORMAT,
  TRACE_VERSION,
  VIOLATION_KINDS,
} from './trace.ts';

const amount = number(AMOUNT);
const id = number(ID);
const stack = number(ID_OR_NONE);
const time = number(TIME);
const amounts = column(AMOUNT);

export const RealmInfoSchema = v.object({
  id: text,
  kind: v.picklist(REALM_KINDS),
  name: text,
  startedAt: time,
  stackMode: v.picklist(STACK_MODES),
});

export const CountersSchema = v.object({
  allocCount: amount,
  freeCount: amount,
  totalBytes: amount,
  liveCount: amount,
  liveBytes: amount,
  peakBytes: amount,
});

export const ModuleSchema = v.object({
  name: text,
  url: v.optional(text),
  byteLength: amount,
  traced: v.boolean(),
  allocator: v.optional(text),
  foundBy: v.optional(v.picklist(FOUND_BY)),
  reason: v.optional(text),
  hasDebugData: v.boolean(),
  symbolNote: v.optional(text),
  instanceCount: amount,
  checksAccess: v.optional(v.boolean()),
  callsJavaScript: v.optional(v.boolean()),
});

const FailureSchema = v.object({ size: amount, stack });

const OverflowSchema = v.object({ usedBytes: amount, roomBytes: amount, stack });

const TrapSchema = v.object({
  count: amount,
  time,
  message: text,
  uncaught: v.boolean(),
  stack,
  callerStack: stack,
  overflow: v.optional(OverflowSchema),
  failure: v.optional(FailureSchema),
  stackDrops: v.optional(amount),
});

const AppErrorSchema = v.object({
  kind: v.picklist(ERROR_KINDS),
  count: amount,
  time,
  message: text,
  stack,
  type: v.optional(text),
  frees: v.optional(v.array(v.object({ stack, type: v.optional(text) }))),
  exitStack: v.optional(stack),
  address: v.optional(amount),
  block: v.optional(v.object({ address: amount, size: amount, stack })),
});

export const HeapSchema = v.object({
  ...CountersSchema.entries,
  source: v.picklist(HEAP_SOURCES),
  module: v.optional(id),
  createdAt: time,
  collectedAt: v.optional(time),
  memoryBytes: amount,
  shared: v.boolean(),
  lowestAddress: v.optional(amount),
  createdStack: v.optional(stack),
  held: v.optional(v.boolean()),
  maximumBytes: v.optional(amount),
  stackPointer: v.optional(
    v.object({
      first: amount,
      last: amount,
      drops: amount,
      leaks: v.optional(v.array(v.object({ stack, count: amount, bytes: amount }))),
    }),
  ),
  overflow: v.optional(OverflowSchema),
  failure: v.optional(FailureSchema),
  trap: v.optional(TrapSchema),
  errors: v.optional(v.array(AppErrorSchema)),
});

const SourceLocationSchema = v.object({
  function: text,
  file: v.optional(text),
  line: v.optional(amount),
  column: v.optional(amount),
  origin: v.optional(v.picklist(ORIGINS)),
});

export const FrameSchema = v.object({
  ...SourceLocationSchema.entries,
  wasm: v.optional(v.object({ module: v.optional(id), functionIndex: amount, offset: amount })),
  resolved: v.optional(v.array(SourceLocationSchema)),
  call: v.optional(text),
  edited: v.optional(v.boolean()),
  result: v.optional(v.picklist(CALL_RESULTS)),
});

export const StacksSchema = table({ frame: column(ID), parent: column(ID_OR_NONE) });

export const SiteSchema = v.object({
  ...CountersSchema.entries,
  heap: id,
  stack,
  label: v.optional(text),
  estimated: v.optional(v.boolean()),
  callCount: amount,
  bytesAtPeak: amount,
  countAtPeak: amount,
  freeStack: v.optional(stack),
  finalizedByRound: v.optional(v.array(amount)),
  temporaryCount: amount,
  finalizedCount: amount,
  finalizedBytes: amount,
  lifespans: column(AMOUNT, LIFESPAN_BUCKET_COUNT),
  sizes: column(AMOUNT, SIZE_BUCKET_COUNT),
});

export const BLOCK_COLUMNS = { address: amounts, size: amounts, site: column(ID), time: column(TIME) };

export const ViolationSchema = v.object({
  kind: v.picklist(VIOLATION_KINDS),
  count: amount,
  heap: id,
  label: v.optional(text),
  stack,
  allocStack: stack,
  freeStack: stack,
  time,
  address: amount,
  size: amount,
  align: amount,
  access: v.optional(v.picklist(ACCESS_KINDS)),
  type: v.optional(text),
  block: v.optional(v.object({ address: amount, size: amount, align: amount })),
  bursts: v.optional(v.array(v.object({ from: time, to: time, count: amount }))),
});

const changes = { id: column(ID), liveBytes: amounts, liveCount: amounts, peakBytes: amounts };

export const TimelinePointSchema = v.object({
  time,
  eventCount: amount,
  callCount: v.optional(amount),
  liveBytes: amount,
  peakBytes: amount,
  memoryBytes: amount,
  sites: table(changes),
  heaps: table({ ...changes, memoryBytes: amounts }),
});

export const GrowthSchema = v.object({
  heap: id,
  time,
  fromBytes: amount,
  toBytes: amount,
  stack,
  counters: v.optional(CountersSchema),
  block: v.optional(v.object({ address: amount, size: amount, realloc: v.optional(v.boolean()) })),
});

export const MarkSchema = v.object({ name: text, time, round: v.optional(v.boolean()) });

export const InputSchema = v.object({ time, control: amount });

export const AuditSchema = v.object({
  label: text,
  state: v.picklist(AUDIT_STATES),
  stack,
  disposeStack: stack,
  count: amount,
  bytes: amount,
  createdAt: time,
  totalLifespan: time,
});

export const WrappersSchema = v.object({
  site: id,
  type: text,
  release: v.optional(text),
  survivedRelease: v.optional(v.boolean()),
  finalizer: v.boolean(),
  liveCount: amount,
  deadCount: amount,
});

const ObjectGroupSchema = v.object({
  site: id,
  state: v.picklist(OBJECT_STATES),
  type: text,
  wrapped: v.boolean(),
  listed: v.optional(v.boolean()),
  inDoubt: v.optional(v.boolean()),
  inCycle: v.optional(v.boolean()),
  wasHeld: v.optional(v.boolean()),
  wasDropped: v.optional(v.boolean()),
  owner: v.optional(v.object({ type: text, release: text })),
  release: v.optional(text),
  holder: v.optional(text),
  holderType: v.optional(text),
  timer: v.optional(v.object({ kind: v.picklist(TIMER_KINDS), stack })),
  count: amount,
  parts: table({ site: column(ID), bytes: amounts, blockCount: amounts }),
  members: v.optional(table({ address: amounts, bytes: amounts })),
  examples: v.array(v.object({ bytes: amount, blockCount: amount, blocks: amounts })),
});

const PinGroupSchema = v.object({
  kind: v.picklist(PIN_KINDS),
  count: amount,
  bytes: v.optional(amount),
  type: text,
  isFunction: v.optional(v.boolean()),
  holder: v.optional(text),
  stack,
  added: v.optional(table({ time: column(TIME), callCount: amounts })),
  table: v.optional(amount),
  isNeverRemoved: v.optional(v.boolean()),
  isOpen: v.optional(v.boolean()),
});

export const ScanSchema = v.object({
  time,
  evidence: v.picklist(EVIDENCE),
  neededNoSnapshot: v.optional(v.boolean()),
  atExit: v.boolean(),
  quietWork: v.optional(time),
  blindSpots: v.optional(v.array(v.object({ code: text, text }))),
  groups: v.array(ObjectGroupSchema),
  pinnedBytes: v.optional(amount),
  pins: v.optional(v.array(PinGroupSchema)),
  statics: v.optional(v.array(v.object({ site: id, address: amount, count: amount, name: v.optional(text) }))),
  pooled: v.optional(
    v.array(v.object({ site: id, type: text, maker: v.optional(text), count: amount, byRound: amounts })),
  ),
});

const RealmSchema = v.object({
  ...RealmInfoSchema.entries,
  time,
  endedAt: v.optional(time),
  createdStack: v.optional(stack),
  createdAt: v.optional(time),
  clearedAt: v.optional(time),
  totals: CountersSchema,
  modules: v.array(ModuleSchema),
  heaps: v.array(HeapSchema),
  frames: v.array(FrameSchema),
  stacks: StacksSchema,
  sites: v.array(SiteSchema),
  blocks: table(BLOCK_COLUMNS),
  violations: v.array(ViolationSchema),
  timeline: v.array(TimelinePointSchema),
  growths: v.array(GrowthSchema),
  marks: v.array(MarkSchema),
  inputs: v.optional(v.array(InputSchema)),
  audits: v.array(AuditSchema),
  wrappers: v.optional(v.array(WrappersSchema)),
  scan: v.optional(ScanSchema),
  notes: v.array(text),
  noteCodes: v.optional(v.array(text)),
});

export const TraceSchema = v.object({
  format: v.literal(TRACE_FORMAT),
  version: v.literal(TRACE_VERSION),
  realms: v.array(RealmSchema),
});
