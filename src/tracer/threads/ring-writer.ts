import { NO_ROW, type Row } from '../../heap/block-table.ts';
import type { EventContext } from '../../heap/event-context.ts';
import { clipped, LEDGER_LIMITS } from '../../heap/limits.ts';
import type { StackTable } from '../../heap/stack-table.ts';
import { type Address, type Bytes, type FrameId, NO_STACK, type StackId, UNKNOWN_SIZE } from '../../trace/trace.ts';
import type { HeapSink } from '../sources/destination.ts';
import type { EventRing, Values } from './event-ring.ts';
import { type Definition, Extra, Kind, NO_LABEL, TIME_SPLIT } from './records.ts';

/**
 * Takes one thread's events in place of a heap. Frees are written before they run and allocations after, in true order.
 */
export class RingWriter implements HeapSink {
  readonly thread: number;
  private readonly definedStacks = new Set([NO_STACK]);
  private readonly definedFrames = new Set<FrameId>();
  private readonly labelIds = new Map<string, number>();
  private readonly values: Values = [0, 0, 0, 0, 0, 0, 0];
  /** When this realm's clock read 0, in milliseconds since 1970. */
  private readonly origin: number;

  constructor(
    private readonly stacks: Pick<StackTable, 'frames' | 'frame' | 'parent'>,
    private readonly context: EventContext,
    private readonly ring: EventRing,
    private readonly afterEvent: () => void = () => {},
  ) {
    this.thread = ring.newThread();
    this.origin = performance.timeOrigin + performance.now() - context.now();
  }

  allocate(address: Address, size: Bytes, align: number, stack: StackId, zeroed: boolean): void {
    this.write(zeroed ? Kind.allocateZeroed : Kind.allocate, address, size, align, stack);
  }

  free(address: Address, size: Bytes, align: number, stack: StackId): boolean {
    this.write(Kind.free, address, size, align, stack);
    return false;
  }

  beginRealloc(address: Address, oldSize: Bytes, align: number, stack: StackId): Row {
    this.write(Kind.beginRealloc, address, oldSize, align, stack);
    return NO_ROW;
  }

  finishRealloc(_row: Row, address: Address, size: Bytes, align: number, stack: StackId): void {
    this.write(Kind.finishRealloc, address, size, align, stack);
  }

  resize(memoryBytes: Bytes, stack: StackId): void {
    this.write(Kind.resize, 0, memoryBytes, 0, stack);
  }

  loseEvents(): void {
    this.ring.noteUntracedThread();
  }

  private write(kind: number, address: Address, size: Bytes, align: number, stack: StackId): void {
    if (!this.definedStacks.has(stack)) this.defineStack(stack);
    const { values, context } = this;
    const time = (this.origin + context.now()) * 1000;
    const flags = (context.isEstimated ? Extra.estimated : 0) | (size === UNKNOWN_SIZE ? Extra.unknownSize : 0);
    const high = ((address / 2 ** 32) << Extra.addressShift) | ((size / 2 ** 32) << Extra.sizeShift);
    values[0] = address | 0;
    values[1] = size | 0;
    values[2] = (32 - Math.clz32(align)) | flags | high;
    values[3] = stack;
    values[4] = this.labelId();
    values[5] = (time / TIME_SPLIT) | 0;
    values[6] = (time - values[5] * TIME_SPLIT) | 0;
    this.ring.write(kind, this.thread, values);
    this.afterEvent();
  }

  private defineStack(stack: StackId): void {
    const { frames, frame, parent } = this.stacks;
    const missing: StackId[] = [];
    for (let id = stack; !this.definedStacks.has(id); id = parent[id]) missing.push(id);
    for (const id of missing.reverse()) {
      if (!this.definedFrames.has(frame[id])) this.define({ id: frame[id], frame: frames[frame[id]] });
      this.definedFrames.add(frame[id]);
      this.ring.write(Kind.stack, this.thread, [id, frame[id], parent[id], 0, 0, 0, 0]);
      this.definedStacks.add(id);
    }
  }

  private labelId(): number {
    const name = this.context.label();
    if (name === undefined) return NO_LABEL;
    if (!this.labelIds.has(name) && this.labelIds.size < LEDGER_LIMITS.sites) {
      this.define({ label: this.labelIds.size, name: clipped(name) });
      this.labelIds.set(name, this.labelIds.size);
    }
    return this.labelIds.get(name) ?? NO_LABEL;
  }

  private define(definition: Definition): void {
    const values: Values = [0, 0, 0, 0, 0, 0, 0];
    const perRecord = values.length * 2;
    const json = JSON.stringify(definition);
    const text = json.padEnd(Math.ceil(json.length / perRecord) * perRecord);
    for (let start = 0; start < text.length; start += perRecord) {
      for (let i = 0; i < values.length; i++) {
        values[i] = text.charCodeAt(start + 2 * i) | (text.charCodeAt(start + 2 * i + 1) << 16);
      }
      this.ring.write(Kind.text, this.thread, values);
    }
    this.ring.write(Kind.defined, this.thread, values);
  }
}
