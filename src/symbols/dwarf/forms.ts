import { Form } from './constants.ts';
import type { DwarfReader } from './dwarf-sections.ts';

/** What a unit's header says about the widths of its values. */
export interface Encoding {
  version: number;
  addressSize: number;
  offsetSize: number;
}

/** An attribute's value before any table is consulted. For an inline string or an expression, `raw` is where it stands. */
export interface Value {
  form: number;
  raw: number;
}

/** Reads one value, or steps over it where it is not a number. */
export function readForm(reader: DwarfReader, form: number, encoding: Encoding): number {
  switch (form) {
    case Form.flagPresent:
      return 1;
    case Form.data1:
    case Form.flag:
    case Form.ref1:
    case Form.strx1:
    case Form.addrx1:
      return reader.byte();
    case Form.data2:
    case Form.ref2:
    case Form.strx2:
    case Form.addrx2:
      return reader.fixed(2);
    case Form.strx3:
    case Form.addrx3:
      return reader.fixed(3);
    case Form.data4:
    case Form.ref4:
    case Form.strx4:
    case Form.addrx4:
      return reader.fixed(4);
    case Form.data8:
    case Form.ref8:
    case Form.refSig8:
      return reader.fixed(8);
    case Form.data16:
      return reader.fixed(16);
    case Form.addr:
      return reader.fixed(encoding.addressSize);
    case Form.refAddr:
      return reader.fixed(encoding.version === 2 ? encoding.addressSize : encoding.offsetSize);
    case Form.strp:
    case Form.lineStrp:
    case Form.secOffset:
      return reader.fixed(encoding.offsetSize);
    case Form.udata:
    case Form.refUdata:
    case Form.strx:
    case Form.addrx:
    case Form.loclistx:
    case Form.rnglistx:
    case Form.gnuAddrIndex:
    case Form.gnuStrIndex:
      return reader.unsigned();
    case Form.sdata:
      return reader.signed();
    case Form.string: {
      const start = reader.position;
      reader.skipString();
      return start;
    }
    case Form.block1:
      return skipBlock(reader, reader.byte());
    case Form.block2:
      return skipBlock(reader, reader.fixed(2));
    case Form.block4:
      return skipBlock(reader, reader.fixed(4));
    case Form.block:
      return skipBlock(reader, reader.unsigned());
    case Form.exprloc: {
      const start = reader.position;
      skipBlock(reader, reader.unsigned());
      return start;
    }
    default:
      return reader.fail(`unknown form 0x${form.toString(16)}`);
  }
}

function skipBlock(reader: DwarfReader, length: number): number {
  reader.skip(length);
  return 0;
}
