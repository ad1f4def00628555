import type { Span } from '../../wasm/read-module.ts';
import { Attribute, Form, Operation, Tag } from './constants.ts';
import type { Entry, Unit } from './unit.ts';

/** A type leads through typedefs and qualifiers to one with a size. A longer chain is a loop. */
const MAX_TYPE_HOPS = 32;

/** Where a static variable lies in linear memory, and the offset of its entry. */
export type Variable = Span & { entry: number };

export function readVariables(unit: Unit): Variable[] {
  const variables: Variable[] = [];
  for (const reader = unit.sections.at('info', unit.root.offset); reader.position < unit.end; ) {
    const entry = unit.readEntry(reader);
    const start = entry?.tag === Tag.variable ? addressOf(unit, entry) : undefined;
    if (entry && start) variables.push({ start, end: start + sizeOf(unit, entry.offset), entry: entry.offset });
  }
  return variables;
}

/** Only where it is a plain address. */
function addressOf(unit: Unit, { attributes }: Entry): number | undefined {
  const location = attributes.get(Attribute.location);
  if (location?.form !== Form.exprloc) return undefined;
  const reader = unit.sections.at('info', location.raw);
  const end = reader.unsigned() + reader.position;
  const operation = reader.byte();
  if (operation !== Operation.addr && operation !== Operation.addrx) return undefined;
  const address =
    operation === Operation.addr ? reader.fixed(unit.encoding.addressSize) : unit.indexedAddress(reader.unsigned());
  return reader.position === end ? address : undefined;
}

/** Of a variable or a type. 0 where this unit does not say. */
function sizeOf(unit: Unit, offset: number, hops = 0): number {
  if (hops > MAX_TYPE_HOPS || offset < unit.start || offset >= unit.end) return 0;
  const reader = unit.sections.at('info', offset);
  const entry = unit.readEntry(reader);
  if (!entry) return 0;
  const { tag, attributes, hasChildren } = entry;
  const size =
    attributes.get(Attribute.byteSize)?.raw ?? (tag === Tag.pointerType ? unit.encoding.addressSize : undefined);
  const next = attributes.get(Attribute.type) ?? attributes.get(Attribute.specification);
  if (size !== undefined || !next) return size ?? 0;
  let count = 1;
  for (
    let range = tag === Tag.arrayType && hasChildren && unit.readEntry(reader);
    range;
    range = unit.readEntry(reader)
  ) {
    count *= range.attributes.get(Attribute.count)?.raw ?? 0;
  }
  return count * sizeOf(unit, unit.target(next), hops + 1);
}
