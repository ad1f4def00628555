// How C++ prints types: around the place where a name would stand, as in `void (*` name `)(int)`.

export interface CppType {
  left: string;
  right: string;
  /** A function or an array, whose pointers need parentheses. */
  needsParentheses?: boolean;
  /** The types that a parameter pack stands for. Whatever wraps a pack wraps each of them. */
  pack?: CppType[];
}

export function plainType(text: string): CppType {
  return { left: text, right: '' };
}

export function packOf(types: CppType[]): CppType {
  // Flat and without empty members, so that a bound on its text is a bound on its size.
  const pack = types.flatMap((type) => type.pack ?? type).filter(printType);
  return { ...plainType(printTypes(pack)), pack };
}

export function printType({ left, right }: CppType): string {
  return left + right;
}

function printTypes(types: CppType[]): string {
  return types.map(printType).filter(Boolean).join(', ');
}

export function printParameters(types: CppType[]): string {
  const text = printTypes(types);
  return `(${text === 'void' ? '' : text})`;
}

export function withArguments(name: string, types: CppType[]): string {
  return `${name}${name.endsWith('<') ? ' ' : ''}<${printTypes(types)}>`;
}

/** `mark` is `*`, `&`, `&&` or `Class::*`. */
export function pointerTo(type: CppType, mark: string): CppType {
  if (type.pack) return packOf(type.pack.map((each) => pointerTo(each, mark)));
  const { left, right } = type;
  if (type.needsParentheses) return { left: `${left.trimEnd()} (${mark}`, right: `)${right}` };
  if (!mark.startsWith('&') || !left.endsWith('&'))
    return { left: left + (mark.includes('::') ? ' ' : '') + mark, right };
  // A reference to a reference is one reference, and an rvalue only if both are.
  return { left: mark === '&' ? left.replace(/&&$/, '&') : left, right };
}

export function qualified(type: CppType, qualifiers: string): CppType {
  if (type.pack) return packOf(type.pack.map((each) => qualified(each, qualifiers)));
  if (type.right.startsWith('(')) return { ...type, right: type.right + qualifiers };
  return { ...type, left: type.left + qualifiers };
}
