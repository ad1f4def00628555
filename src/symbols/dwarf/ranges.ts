import type { Span } from '../../wasm/read-module.ts';
import { Attribute, Form, RangeEntry } from './constants.ts';
import type { DwarfReader } from './dwarf-sections.ts';
import type { Entry, Unit } from './unit.ts';

/** Linkers move code that they dropped to 0, -1 or -2. No function can start there. */
export function isLiveAddress(address: number): boolean {
  return address > 0 && address < 0xfffffffe;
}

/** The code that an entry covers, as offsets into the code section. */
export function rangesOf(unit: Unit, { attributes }: Entry): Span[] {
  return readRanges(unit, attributes).filter(({ start, end }) => isLiveAddress(start) && start < end);
}

function readRanges(unit: Unit, attributes: Entry['attributes']): Span[] {
  const list = attributes.get(Attribute.ranges);
  if (!list) {
    const start = unit.address(attributes.get(Attribute.lowPc));
    const high = attributes.get(Attribute.highPc);
    return start === undefined || !high ? [] : [{ start, end: unit.address(high) ?? start + high.raw }];
  }
  const { sections, encoding } = unit;
  const base = unit.address(unit.root.attributes.get(Attribute.lowPc)) ?? 0;
  if (encoding.version < 5) return readPairs(sections.at('ranges', list.raw), encoding.addressSize, base);
  let offset = list.raw;
  if (list.form === Form.rnglistx) {
    const table = unit.rootNumber(Attribute.rnglistsBase) ?? 0;
    offset = table + sections.at('rnglists', table + list.raw * encoding.offsetSize).fixed(encoding.offsetSize);
  }
  return readRangeList(sections.at('rnglists', offset), unit, base);
}

/** `.debug_ranges`, up to version 4. */
function readPairs(reader: DwarfReader, addressSize: number, initialBase: number): Span[] {
  const ranges: Span[] = [];
  const selectsBase = 2 ** (8 * addressSize) - 1;
  for (let base = initialBase; ; reader.sections.keep()) {
    const [start, end] = [reader.fixed(addressSize), reader.fixed(addressSize)];
    if (start === 0 && end === 0) return ranges;
    if (start === selectsBase) base = end;
    else ranges.push({ start: base + start, end: base + end });
  }
}

/** `.debug_rnglists`, from version 5. */
function readRangeList(reader: DwarfReader, unit: Unit, initialBase: number): Span[] {
  const ranges: Span[] = [];
  const direct = (): number => reader.fixed(unit.encoding.addressSize);
  const indexed = (): number => unit.indexedAddress(reader.unsigned());
  const withLength = (start: number): Span => ({ start, end: start + reader.unsigned() });
  for (let base = initialBase; ; reader.sections.keep()) {
    const kind = reader.byte();
    if (kind === RangeEntry.endOfList) return ranges;
    if (kind === RangeEntry.baseAddress) base = direct();
    else if (kind === RangeEntry.baseAddressx) base = indexed();
    else if (kind === RangeEntry.startEnd) ranges.push({ start: direct(), end: direct() });
    else if (kind === RangeEntry.startxEndx) ranges.push({ start: indexed(), end: indexed() });
    else if (kind === RangeEntry.startLength) ranges.push(withLength(direct()));
    else if (kind === RangeEntry.startxLength) ranges.push(withLength(indexed()));
    else if (kind === RangeEntry.offsetPair)
      ranges.push({ start: base + reader.unsigned(), end: base + reader.unsigned() });
    else reader.fail(`unknown range entry ${kind}`);
  }
}
