import { grown } from '../../trace/columns.ts';
import { type Code, unsigned } from './assembler.ts';

/** The longest a 32-bit LEB128 may be. Padding to it lets a size be filled in afterwards. */
const PADDED_SIZE = 5;
/** Below this, a loop beats making a view to copy from. */
const SHORT_COPY = 64;

export class ByteWriter {
  position = 0;
  private bytes: Uint8Array<ArrayBuffer>;

  constructor(capacity = 48) {
    this.bytes = new Uint8Array(capacity);
  }

  write(code: Code): this {
    if (typeof code === 'number') {
      if (this.position === this.bytes.length) this.reserve(1);
      this.bytes[this.position++] = code;
    } else if (Array.isArray(code)) {
      for (let i = 0; i < code.length; i++) {
        const part = code[i];
        if (typeof part === 'number' && this.position < this.bytes.length) this.bytes[this.position++] = part;
        else this.write(part);
      }
    } else this.copy(code as Uint8Array, 0, code.length);
    return this;
  }

  /** As `write(unsigned(value))` for 32 bits, with nothing allocated. */
  unsigned(value: number): this {
    this.reserve(PADDED_SIZE);
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.bytes[this.position++] = (rest & 0x7f) | 0x80;
    this.bytes[this.position++] = rest;
    return this;
  }

  /** As `write(signed(value))` for 32 bits, with nothing allocated. */
  signed(value: number): this {
    this.reserve(PADDED_SIZE);
    let rest = value;
    for (; rest < -0x40 || rest >= 0x40; rest >>= 7) this.bytes[this.position++] = (rest & 0x7f) | 0x80;
    this.bytes[this.position++] = rest & 0x7f;
    return this;
  }

  copy(source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start);
    const { bytes, position } = this;
    if (end - start > SHORT_COPY) bytes.set(source.subarray(start, end), position);
    else for (let i = start; i < end; i++) bytes[position + i - start] = source[i];
    this.position += end - start;
  }

  /** Puts the length of what `writeContent` writes in front of it. */
  sized(writeContent: () => void): void {
    this.reserve(PADDED_SIZE);
    const start = this.position;
    this.position += PADDED_SIZE;
    writeContent();
    const size = this.position - start - PADDED_SIZE;
    for (let i = 0; i < PADDED_SIZE; i++) {
      this.bytes[start + i] = ((size >>> (7 * i)) & 0x7f) | (i < PADDED_SIZE - 1 ? 0x80 : 0);
    }
  }

  section(id: number, content: Code): this {
    const bytes = new ByteWriter().write(content).finish();
    return this.write([id, unsigned(bytes.length), bytes]);
  }

  /** A view, not a copy: its buffer is longer. */
  finish(): Uint8Array<ArrayBuffer> {
    return this.bytes.subarray(0, this.position);
  }

  private reserve(length: number): void {
    if (this.position + length > this.bytes.length) this.bytes = grown(this.bytes, this.position + length);
  }
}

/** Flattens code once, to save time where it is written many times. */
export function flat(...code: Code[]): Uint8Array {
  return new ByteWriter().write(code).finish();
}
