import type { Address, Audit, Bytes, Milliseconds } from '../../trace/trace.ts';

/** What is known about one buffer or object, at the moment the record was made. */
export interface AuditRecord {
  label: string;
  /** `collected` means that it was garbage-collected without being disposed. */
  state: Audit['state'];
  /** Known for a `WasmBuffer`, and for an object with a numeric `ptr` field. */
  ptr?: Address;
  /** 0 when unknown. */
  len: Bytes;
  /** Milliseconds since the Unix epoch. */
  createdAt: number;
  /** Until it was disposed or collected, or so far. */
  lifespan: Milliseconds;
  /** One frame a line, innermost first. */
  allocStack: string;
  disposeStack?: string;
}

export interface AuditOptions {
  /** `true` prints each disposal. A function receives its record instead. */
  log?: boolean | ((record: AuditRecord) => void);
}

export interface RegisterOptions extends AuditOptions {
  /** By default the object's own `label` field, else the name of its class. */
  label?: string;
  /** The bytes that it holds. By default its own `len` field, else 0. */
  len?: Bytes;
}

/** Bytes in audited buffers and objects. */
export interface MemoryStats {
  readonly allocated: Bytes;
  readonly freed: Bytes;
  /** The most that was undisposed at once. */
  readonly peak: Bytes;
}
