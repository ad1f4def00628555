const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** The binary is malformed, or uses something that we cannot read. */
export class UnreadableError extends Error {}

/** A cursor over the primitive encodings of the Wasm binary format. */
export class ByteReader {
  readonly bytes: Uint8Array;
  readonly end: number;
  position: number;

  constructor(bytes: Uint8Array, position = 0, end: number = bytes.length) {
    this.bytes = bytes;
    this.position = position;
    this.end = end;
  }

  get done(): boolean {
    return this.position >= this.end;
  }

  fail(problem: string): never {
    throw new UnreadableError(`${problem} at byte ${this.position}`);
  }

  byte(): number {
    if (this.position >= this.end) this.fail('unexpected end');
    return this.bytes[this.position++];
  }

  peek(): number {
    return this.bytes[this.position];
  }

  /** LEB128, exact up to 2^53. */
  unsigned(): number {
    let byte = this.byte();
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      if (scale > 2 ** 63) this.fail('overlong number');
      byte = this.byte();
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  /** Signed LEB128, cut to its low 32 bits. */
  signed(): number {
    let value = 0;
    let shift = 0;
    let byte: number;
    do {
      byte = this.byte();
      if (shift < 32) value |= (byte & 0x7f) << shift;
      shift += 7;
    } while (byte >= 0x80);
    return shift < 32 && byte & 0x40 ? value | (-1 << shift) : value;
  }

  skip(length: number): void {
    if (length > this.end - this.position) this.fail('unexpected end');
    this.position += length;
  }

  /** Steps over a length-prefixed run of bytes and returns a reader of it. */
  sized(): ByteReader {
    const length = this.unsigned();
    this.skip(length);
    return new ByteReader(this.bytes, this.position - length, this.position);
  }

  rest(): Uint8Array {
    return this.bytes.subarray(this.position, this.end);
  }

  name(): string {
    const bytes = this.sized().rest();
    // Browsers refuse to decode a view of shared memory.
    return utf8.decode(bytes.buffer instanceof ArrayBuffer ? bytes : new Uint8Array(bytes));
  }

  vector<Item>(readItem: () => Item): Item[] {
    const count = this.unsigned();
    if (count > this.end - this.position) this.fail('vector longer than its section');
    const items: Item[] = [];
    for (let i = 0; i < count; i++) items.push(readItem());
    return items;
  }
}
