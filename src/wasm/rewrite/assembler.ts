import { Op, Type } from '../opcodes.ts';

/** Bytes of the binary format, nested as is convenient. `ByteWriter` flattens them. */
export type Code = number | Uint8Array | readonly Code[];

export function unsigned(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(Math.floor(value / 0x80))];
}

export function signed(value: number): Code {
  return value >= -0x40 && value < 0x40 ? value & 0x7f : [(value & 0x7f) | 0x80, signed(Math.floor(value / 0x80))];
}

export function vector(items: readonly Code[]): Code {
  return [unsigned(items.length), items];
}

export function name(text: string): Code {
  const bytes = new TextEncoder().encode(text);
  return [unsigned(bytes.length), bytes];
}

export function functionType(params: readonly number[], results: readonly number[] = []): Code {
  return [Type.func, vector(params), vector(results)];
}

export const localGet = (index: number): Code => [Op.localGet, unsigned(index)];
export const localSet = (index: number): Code => [Op.localSet, unsigned(index)];
export const localTee = (index: number): Code => [Op.localTee, unsigned(index)];
export const globalGet = (index: number): Code => [Op.globalGet, unsigned(index)];
export const globalSet = (index: number): Code => [Op.globalSet, unsigned(index)];
export const i32Const = (value: number): Code => [Op.i32Const, signed(value | 0)];
export const i64Const = (value: number): Code => [Op.i64Const, signed(value)];
export const call = (index: number): Code => [Op.call, unsigned(index)];
export const callIndirect = (type: number, table: number): Code => [Op.callIndirect, unsigned(type), unsigned(table)];
export const tableSet = (table: number): Code => [Op.tableSet, unsigned(table)];
/** A load that promises no alignment. */
export const i32Load = (offset = 0): Code => [Op.i32Load, 0, unsigned(offset)];
export const memorySize: Code = [Op.memorySize, 0];
/** Each replaces the `i64` on the stack with one of its halves. */
export const lowHalf: Code = [Op.i32WrapI64];
export const highHalf: Code = [i64Const(32), Op.i64ShrU, Op.i32WrapI64];

/** Takes its condition from the stack. */
export function ifThen(then: Code, otherwise?: Code, result: number = Type.empty): Code {
  return [Op.if, result, then, otherwise === undefined ? [] : [Op.else, otherwise], Op.end];
}
