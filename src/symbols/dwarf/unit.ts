import { UnreadableError } from '../../wasm/byte-reader.ts';
import { Attribute, Form, UnitType } from './constants.ts';
import type { DwarfReader, DwarfSections } from './dwarf-sections.ts';
import { type Encoding, readForm, type Value } from './forms.ts';

interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  attributes: { name: number; form: number; constant: number }[];
}

/** A debugging information entry. Only the attributes that we use are kept. */
export interface Entry {
  offset: number;
  tag: number;
  hasChildren: boolean;
  attributes: Map<number, Value>;
}

const USED_ATTRIBUTES = new Set<number>(Object.values(Attribute));
const CODE_UNITS = new Set<number>(Object.values(UnitType));
const STRING_INDEX_FORMS = new Set<number>([Form.strx, Form.strx1, Form.strx2, Form.strx3, Form.strx4]);
const ADDRESS_INDEX_FORMS = new Set<number>([Form.addrx, Form.addrx1, Form.addrx2, Form.addrx3, Form.addrx4]);

/** One compilation unit of `.debug_info`, which decodes entries and the values that they hold. */
export class Unit {
  readonly sections: DwarfSections;
  readonly encoding: Encoding;
  readonly start: number;
  readonly end: number;
  readonly root: Entry;
  readonly #abbreviations: Map<number, Abbreviation>;

  /** `reader` stands at the unit's first entry. */
  constructor(reader: DwarfReader, start: number, encoding: Encoding, abbreviations: Map<number, Abbreviation>) {
    this.sections = reader.sections;
    this.encoding = encoding;
    this.start = start;
    this.end = reader.end;
    this.#abbreviations = abbreviations;
    this.root = this.readEntry(reader) ?? reader.fail('empty unit');
  }

  /** Undefined for the entry that ends a list of children. */
  readEntry(reader: DwarfReader): Entry | undefined {
    const offset = reader.position;
    const code = reader.unsigned();
    if (code === 0) return undefined;
    const abbreviation = this.#abbreviations.get(code) ?? reader.fail(`unknown abbreviation ${code}`);
    const attributes = new Map<number, Value>();
    this.sections.spend(abbreviation.attributes.length);
    for (let { name, form, constant } of abbreviation.attributes) {
      if (form === Form.indirect) form = reader.unsigned();
      const raw = form === Form.implicitConst ? constant : readForm(reader, form, this.encoding);
      if (USED_ATTRIBUTES.has(name)) attributes.set(name, { form, raw });
    }
    return { offset, tag: abbreviation.tag, hasChildren: abbreviation.hasChildren, attributes };
  }

  /** A number that the root entry holds, such as the start of the unit's part of another section. */
  rootNumber(attribute: number): number | undefined {
    return this.root.attributes.get(attribute)?.raw;
  }

  /** `inlineIn` is the section that the value was read from. */
  string(value: Value | undefined, inlineIn: 'info' | 'line' = 'info'): string | undefined {
    if (!value) return undefined;
    const { form, raw } = value;
    if (form === Form.string) return this.sections.at(inlineIn, raw).string();
    if (form === Form.strp) return this.sections.at('str', raw).string();
    if (form === Form.lineStrp) return this.sections.at('line_str', raw).string();
    if (!STRING_INDEX_FORMS.has(form)) return undefined;
    const { offsetSize } = this.encoding;
    const slot = (this.rootNumber(Attribute.strOffsetsBase) ?? 0) + raw * offsetSize;
    return this.sections.at('str', this.sections.at('str_offsets', slot).fixed(offsetSize)).string();
  }

  /** Undefined where the value is a plain number. */
  address(value: Value | undefined): number | undefined {
    if (value?.form === Form.addr) return value.raw;
    return value && ADDRESS_INDEX_FORMS.has(value.form) ? this.indexedAddress(value.raw) : undefined;
  }

  indexedAddress(index: number): number {
    const { addressSize } = this.encoding;
    return this.sections
      .at('addr', (this.rootNumber(Attribute.addrBase) ?? 0) + index * addressSize)
      .fixed(addressSize);
  }

  /** The offset in `.debug_info` that a reference leads to. */
  target({ form, raw }: Value): number {
    return form === Form.refAddr ? raw : this.start + raw;
  }
}

/** The units that can hold code, in order. Only their first entries are read. */
export function readUnits(sections: DwarfSections): Unit[] {
  const units: Unit[] = [];
  const tables = new Map<number, Map<number, Abbreviation>>();
  for (const info = sections.at('info', 0); !info.done; ) {
    const start = info.position;
    const { reader, offsetSize } = info.unit();
    const version = reader.fixed(2);
    if (version < 2 || version > 5) throw new UnreadableError(`version ${version} is not supported`);
    const type = version === 5 ? reader.byte() : UnitType.compile;
    if (!CODE_UNITS.has(type)) continue;
    // Version 5 swapped these two fields.
    let addressSize = version === 5 ? reader.byte() : 0;
    const tableOffset = reader.fixed(offsetSize);
    if (version < 5) addressSize = reader.byte();
    if (addressSize !== 4 && addressSize !== 8) reader.fail(`addresses of ${addressSize} bytes`);
    if (type === UnitType.skeleton) reader.skip(8);
    const table = tables.get(tableOffset) ?? readAbbreviations(sections.at('abbrev', tableOffset));
    tables.set(tableOffset, table);
    units.push(new Unit(reader, start, { version, addressSize, offsetSize }, table));
  }
  return units;
}

function readAbbreviations(reader: DwarfReader): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code = reader.unsigned(); code !== 0; code = reader.unsigned()) {
    const abbreviation: Abbreviation = { tag: reader.unsigned(), hasChildren: reader.byte() !== 0, attributes: [] };
    for (;;) {
      const [name, form] = [reader.unsigned(), reader.unsigned()];
      if (name === 0 && form === 0) break;
      reader.sections.keep();
      abbreviation.attributes.push({ name, form, constant: form === Form.implicitConst ? reader.signed() : 0 });
    }
    table.set(code, abbreviation);
  }
  return table;
}
