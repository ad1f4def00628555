// The expressions that a C++ name commonly holds, in template arguments and array bounds.

import { BINARY_OPERATORS, LITERAL_SUFFIXES, UNARY_OPERATORS } from './itanium-tables.ts';
import { type CppType, printType } from './itanium-types.ts';
import type { MangledText } from './mangled-text.ts';

/** The productions that an expression leads back to. */
export interface NameReader extends MangledText {
  type(): CppType;
  templateParameter(): CppType;
  sourceName(): string;
  withTemplateArguments(name: string): string;
  innerFunction(): string;
}

export function readExpression(reader: NameReader): string {
  const next = (): string => readExpression(reader);
  const read = (): string => {
    if (reader.accept('L')) return readLiteral(reader);
    if (reader.peek() === 'T') return printType(reader.templateParameter());
    if (/\d/.test(reader.peek())) return readSimpleName(reader);
    if (reader.accept('sr')) return readDependentName(reader);
    if (reader.accept('sp')) return next();
    if (reader.accept('sZ')) return `sizeof...(${next()})`;
    if (reader.accept('st')) return `sizeof (${printType(reader.type())})`;
    if (reader.match(/fp[rVK]*\d*_/y)) return 'fp';
    if (reader.accept('cl')) return `${next()}(${reader.list(next).join(', ')})`;
    const code = reader.take(2);
    if (UNARY_OPERATORS.has(code)) return `${UNARY_OPERATORS.get(code)}(${next()})`;
    return BINARY_OPERATORS.has(code) ? `(${next()}) ${BINARY_OPERATORS.get(code)} (${next()})` : reader.fail();
  };
  return reader.bounded(reader.nested(read));
}

function readSimpleName(reader: NameReader): string {
  const name = reader.sourceName();
  return reader.peek() === 'I' ? reader.withTemplateArguments(name) : name;
}

function readDependentName(reader: NameReader): string {
  const hasLevels = reader.accept('N') || /\d/.test(reader.peek());
  const start = /\d/.test(reader.peek()) ? [] : [printType(reader.type())];
  const levels = hasLevels ? reader.list(() => readSimpleName(reader)) : [];
  return [...start, ...levels, readSimpleName(reader)].join('::');
}

function readLiteral(reader: NameReader): string {
  const text = reader.accept('_Z') ? reader.innerFunction() : readValue(reader);
  reader.expect('E');
  return text;
}

function readValue(reader: NameReader): string {
  const type = printType(reader.type());
  const value = reader.match(/n?[\da-f]*/y).replace('n', '-');
  if (type === 'bool') return String(value === '1');
  if (type === 'std::nullptr_t') return 'nullptr';
  const suffix = LITERAL_SUFFIXES.get(type);
  return suffix === undefined ? `(${type})${value}` : value + suffix;
}
