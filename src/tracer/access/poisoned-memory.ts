import type { Address } from '../../trace/trace.ts';
import { POISON } from '../../wasm/access/protocol.ts';

/** Up to this many bytes, a loop is faster than the engine's own routine. */
const SHORT = 384;
/** Eight bytes of poison. They are an ordinary number, and no NaN, so they are stored and compared bit for bit. */
const [POISON_DOUBLE] = new Float64Array(new Uint8Array(8).fill(POISON).buffer);

/** A linear memory, and what the checks do to its bytes. Ranges end before `end`. */
export class PoisonedMemory {
  bytes: Uint8Array;
  view: DataView;
  private readonly memory: WebAssembly.Memory;

  constructor(memory: WebAssembly.Memory) {
    this.memory = memory;
    this.bytes = new Uint8Array(memory.buffer);
    this.view = new DataView(memory.buffer);
  }

  /** Whether the memory is this long. Call it before any use, since growth leaves the views empty or short. */
  reaches(end: Address): boolean {
    if (end <= this.bytes.length) return true;
    this.bytes = new Uint8Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    return end <= this.bytes.length;
  }

  poison(start: Address, end: Address): void {
    this.fill(start, end, POISON, POISON_DOUBLE);
  }

  /** Removes poison, which would send the next owner's accesses down the slow path. */
  clear(start: Address, end: Address): void {
    this.fill(start, end, 0, 0);
  }

  /** The first byte that is not poison, or `end`. */
  firstDamage(start: Address, end: Address): Address {
    const { bytes, view } = this;
    let at = start;
    while (at + 8 <= end && view.getFloat64(at, true) === POISON_DOUBLE) at += 8;
    if (at + 8 > end && end - start >= 8 && view.getFloat64(end - 8, true) === POISON_DOUBLE) return end;
    while (at < end && bytes[at] === POISON) at++;
    return at;
  }

  /** Just past the last byte that is not poison, or `start`. */
  damageEnd(start: Address, end: Address): Address {
    let at = end;
    while (at > start && this.bytes[at - 1] === POISON) at--;
    return at;
  }

  save(start: Address, end: Address, to: { bytes: Uint8Array; view: DataView }, at: number): void {
    const { bytes, view } = this;
    if (end - start > SHORT) {
      to.bytes.set(bytes.subarray(start, end), at);
      return;
    }
    let i = 0;
    for (; start + i + 4 <= end; i += 4) to.view.setInt32(at + i, view.getInt32(start + i, true), true);
    for (; start + i < end; i++) to.bytes[at + i] = bytes[start + i];
  }

  private fill(start: Address, end: Address, byte: number, double: number): void {
    const { bytes, view } = this;
    if (end - start > SHORT) bytes.fill(byte, start, end);
    else if (end - start < 8) for (let at = start; at < end; at++) bytes[at] = byte;
    else {
      for (let at = start; at < end - 8; at += 8) view.setFloat64(at, double, true);
      view.setFloat64(end - 8, double, true);
    }
  }
}
