import { ByteReader, UnreadableError } from '../../wasm/byte-reader.ts';
import { customSection, type WasmModule } from '../../wasm/read-module.ts';

const utf8 = new TextDecoder();

const SECTION_NAMES = [
  'info',
  'abbrev',
  'line',
  'str',
  'line_str',
  'str_offsets',
  'addr',
  'ranges',
  'rnglists',
] as const;
type SectionName = (typeof SECTION_NAMES)[number];

/** Real data is read about once. Tables that point into each other could otherwise cost their sizes' product. */
const STEPS_PER_BYTE = 16;
const MIN_STEPS = 100_000;
const MAX_ROWS = 10_000_000;

/** The `.debug_*` sections of a module, and the allowance of work that reading them may take. */
export class DwarfSections {
  readonly #bytes = new Map<SectionName, Uint8Array>();
  #steps = MIN_STEPS;
  #rows = MAX_ROWS;

  constructor(module: Pick<WasmModule, 'bytes' | 'sections'>) {
    for (const name of SECTION_NAMES) {
      const bytes = customSection(module, `.debug_${name}`)?.rest();
      if (bytes) this.#bytes.set(name, bytes);
      this.#steps += STEPS_PER_BYTE * (bytes?.length ?? 0);
    }
  }

  at(name: SectionName, offset: number): DwarfReader {
    const bytes = this.#bytes.get(name);
    if (!bytes) throw new UnreadableError(`no .debug_${name} section`);
    if (!(offset >= 0 && offset <= bytes.length)) throw new UnreadableError(`an offset lies outside .debug_${name}`);
    return new DwarfReader(this, bytes, offset);
  }

  spend(steps: number): void {
    this.#steps -= steps;
    if (this.#steps < 0) throw new UnreadableError('its tables refer to each other too often');
  }

  /** Accounts for a row that stays in memory. */
  keep(): void {
    this.spend(STEPS_PER_BYTE / 2);
    if (--this.#rows < 0) throw new UnreadableError(`it has over ${MAX_ROWS.toLocaleString('en')} rows`);
  }
}

/** Adds DWARF's own encodings to those it shares with Wasm. */
export class DwarfReader extends ByteReader {
  readonly sections: DwarfSections;

  constructor(sections: DwarfSections, bytes: Uint8Array, position: number, end?: number) {
    super(bytes, position, end);
    this.sections = sections;
  }

  override byte(): number {
    this.sections.spend(1);
    return super.byte();
  }

  /** Little-endian, exact up to 2^53. */
  fixed(size: number): number {
    let value = 0;
    for (let i = 0, scale = 1; i < size; i++, scale *= 0x100) value += this.byte() * scale;
    return value;
  }

  skipString(): void {
    while (this.byte() !== 0);
  }

  string(): string {
    const start = this.position;
    this.skipString();
    return utf8.decode(this.bytes.subarray(start, this.position - 1));
  }

  /** Steps over a unit that starts with its length. That length's width is the width of offsets inside. */
  unit(): { reader: DwarfReader; offsetSize: number } {
    let length = this.fixed(4);
    const offsetSize = length === 0xffffffff ? 8 : 4;
    if (offsetSize === 8) length = this.fixed(8);
    this.skip(length);
    return { reader: new DwarfReader(this.sections, this.bytes, this.position - length, this.position), offsetSize };
  }
}
