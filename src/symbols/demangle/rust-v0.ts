// Rust's v0 scheme, as in the rustc book's "v0 Symbol Format". Methods are named after its productions.

import { MangledText } from './mangled-text.ts';

// biome-ignore format: a table
const BASIC_TYPES: Record<string, string | undefined> = {
  a: 'i8', b: 'bool', c: 'char', d: 'f64', e: 'str', f: 'f32', h: 'u8', i: 'isize', j: 'usize', l: 'i32', m: 'u32',
  n: 'i128', o: 'u128', p: '_', s: 'i16', t: 'u16', u: '()', v: '...', x: 'i64', y: 'u64', z: '!',
};
const BASE_62 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const SPECIAL_NAMESPACES: Record<string, string | undefined> = { C: 'closure', S: 'shim' };

/** Lifetimes and crate hashes are left out: they do not help to find a function. */
export function demangleRustV0(name: string): string {
  return new RustName(name.slice('_R'.length)).path('::');
}

class RustName extends MangledText {
  /** `separator` stands before type arguments: `f::<T>` as a value, `Vec<T>` as a type. */
  path(separator = ''): string {
    return this.#rule(() => {
      switch (this.take()) {
        case 'C':
          return this.#identifier().name;
        case 'M':
          this.#implPath();
          return `<${this.#type()}>`;
        case 'X':
          this.#implPath();
          return `<${this.#type()} as ${this.path()}>`;
        case 'Y':
          return `<${this.#type()} as ${this.path()}>`;
        case 'N':
          return this.#nestedPath(separator);
        case 'I': {
          const path = this.path(separator);
          const types = this.list(() => this.#genericArgument()).filter(Boolean);
          return types.length > 0 ? `${path}${separator}<${types.join(', ')}>` : path;
        }
        case 'B':
          return this.#backReference(() => this.path(separator));
        default:
          return this.fail();
      }
    });
  }

  #nestedPath(separator: string): string {
    const namespace = this.take();
    const parent = this.path(separator);
    const { name, index } = this.#identifier();
    if (namespace >= 'a') return name ? `${parent}::${name}` : parent;
    return `${parent}::{${SPECIAL_NAMESPACES[namespace] ?? namespace}${name && `:${name}`}#${index}}`;
  }

  #implPath(): void {
    this.#optionalNumber('s');
    this.path();
  }

  #genericArgument(): string {
    if (this.#optionalNumber('L')) return '';
    return this.accept('K') ? this.#constant() : this.#type();
  }

  #type(): string {
    return this.#rule(() => {
      const tag = this.take();
      switch (tag) {
        case 'A':
          return `[${this.#type()}; ${this.#constant()}]`;
        case 'S':
          return `[${this.#type()}]`;
        case 'T': {
          const types = this.list(() => this.#type());
          return `(${types.join(', ')}${types.length === 1 ? ',' : ''})`;
        }
        case 'R':
        case 'Q':
          this.#optionalNumber('L');
          return `&${tag === 'Q' ? 'mut ' : ''}${this.#type()}`;
        case 'P':
          return `*const ${this.#type()}`;
        case 'O':
          return `*mut ${this.#type()}`;
        case 'F':
          return this.#functionType();
        case 'D': {
          this.#optionalNumber('G');
          const traits = this.list(() => this.#dynTrait());
          this.#optionalNumber('L');
          return `dyn ${traits.join(' + ')}`;
        }
        case 'B':
          return this.#backReference(() => this.#type());
        default:
          if (BASIC_TYPES[tag]) return BASIC_TYPES[tag];
          this.position--;
          return this.path();
      }
    });
  }

  #functionType(): string {
    this.#optionalNumber('G');
    const safety = this.accept('U') ? 'unsafe ' : '';
    const abi = this.accept('K') ? `extern "${this.accept('C') ? 'C' : this.#identifier().name}" ` : '';
    const parameters = this.list(() => this.#type());
    const result = this.#type();
    return `${safety}${abi}fn(${parameters.join(', ')})${result === '()' ? '' : ` -> ${result}`}`;
  }

  #dynTrait(): string {
    let trait = this.path();
    while (this.accept('p')) {
      const binding = `${this.#identifier().name} = ${this.#type()}>`;
      trait = this.bounded(trait.endsWith('>') ? `${trait.slice(0, -1)}, ${binding}` : `${trait}<${binding}`);
    }
    return trait;
  }

  #constant(): string {
    return this.#rule(() => {
      if (this.accept('p')) return '_';
      if (this.accept('B')) return this.#backReference(() => this.#constant());
      const type = BASIC_TYPES[this.take()] ?? this.fail();
      const sign = this.accept('n') ? '-' : '';
      const value = BigInt(`0x0${this.match(/[\da-f]{0,32}/y)}`);
      this.expect('_');
      if (type === 'bool') return String(value === 1n);
      return type === 'char' && value <= 0x10ffff ? `'${String.fromCodePoint(Number(value))}'` : sign + value;
    });
  }

  #identifier(): { name: string; index: number } {
    const index = this.#optionalNumber('s');
    const isPunycode = this.accept('u');
    const length = Number(this.match(/0|\d+/y) || this.fail());
    this.accept('_');
    const name = this.take(length);
    return { name: isPunycode ? `punycode{${name}}` : name, index };
  }

  #number(): number {
    const digits = this.match(/[\da-zA-Z]*/y);
    this.expect('_');
    return digits ? [...digits].reduce((value, digit) => value * 62 + BASE_62.indexOf(digit), 0) + 1 : 0;
  }

  /** 0 where it is absent. */
  #optionalNumber(tag: string): number {
    return this.accept(tag) ? this.#number() + 1 : 0;
  }

  #backReference(read: () => string): string {
    const target = this.#number();
    const resume = this.position;
    this.position = target < resume ? target : this.fail();
    const result = read();
    this.position = resume;
    return result;
  }

  #rule(read: () => string): string {
    return this.bounded(this.nested(read));
  }
}
