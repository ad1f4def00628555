// C++ names, as in "External Names" of the Itanium C++ ABI. Methods are named after its productions.

import { type NameReader, readExpression } from './itanium-expressions.ts';
import { BUILTIN_TYPES, OPERATORS, STANDARD_NAMES } from './itanium-tables.ts';
import {
  type CppType,
  packOf,
  plainType,
  pointerTo,
  printParameters,
  printType,
  qualified,
  withArguments,
} from './itanium-types.ts';
import { MangledText, NotMangledError } from './mangled-text.ts';

interface Name {
  text: string;
  /** Of a member function: ` const &`. */
  qualifiers?: string;
  /** Templates alone encode a return type, unless they are constructors or conversions. */
  hasReturnType?: boolean;
}

const POINTER_MARKS: Record<string, string | undefined> = { P: '*', R: '&', O: '&&' };

/** Return types are left out, so that a frame starts with its function's name. */
export function demangleItanium(name: string): string {
  return new CppName(name.split('.', 1)[0], '_Z'.length).whole();
}

class CppName extends MangledText implements NameReader {
  readonly #substitutions: CppType[] = [];
  #templateArguments: CppType[] = [];
  /** The name that a constructor or destructor here would take. */
  #className = '';

  whole(): string {
    if (this.match(/T(hn?\d+_|vn?\d+_n?\d+_)/y)) return `thunk to ${this.whole()}`;
    const name = this.#name(true);
    try {
      const text = this.#signature(name);
      return this.done ? text : this.fail();
    } catch (error) {
      if (!(error instanceof NotMangledError)) throw error;
      // Most of what we cannot read are expressions in a return type. The name alone still serves.
      return `${name.text}(…)`;
    }
  }

  /** A function that a name mentions. Its template arguments hold only inside it. */
  innerFunction(): string {
    const outerArguments = this.#templateArguments;
    const text = this.#signature(this.#name(true));
    this.#templateArguments = outerArguments;
    return text;
  }

  #signature({ text, qualifiers = '', hasReturnType }: Name): string {
    const isOver = (): boolean => this.done || this.peek() === 'E';
    if (isOver()) return text;
    if (hasReturnType) this.type();
    const parameters: CppType[] = [];
    while (!isOver()) parameters.push(this.type());
    return this.bounded(text + printParameters(parameters) + qualifiers);
  }

  /** A function's own template arguments are the ones that its parameters refer to. */
  #name(isFunction = false): Name {
    return this.nested(() => {
      if (this.accept('Z')) return this.#localName(isFunction);
      const isNested = this.accept('N');
      const qualifiers = isNested ? this.#qualifiers() + this.#referenceQualifier() : '';
      let text = this.accept('St') ? 'std' : '';
      let isSpecial = false;
      for (;;) {
        const isTemplate = this.peek() === 'I';
        const isSubstitution = this.peek() === 'S';
        if (isTemplate) text = this.withTemplateArguments(text, isFunction);
        else if (isSubstitution || /^(T|D[tT])/.test(this.peek(2))) text = this.#scope();
        else {
          isSpecial = /^(C|D|cv)/.test(this.peek(2));
          text = this.bounded(`${text && `${text}::`}${this.#unqualifiedName()}`);
        }
        if (isNested ? this.accept('E') : isTemplate || this.peek() !== 'I') {
          return { text, qualifiers, hasReturnType: isTemplate && !isSpecial };
        }
        if (!isSubstitution) this.#substitutions.push(plainType(text));
        this.accept('M');
      }
    });
  }

  /** The start of a name that was spelled elsewhere. */
  #scope(): string {
    const type =
      this.peek() === 'S' ? this.#substitution() : this.peek() === 'T' ? this.templateParameter() : this.#decltype();
    const text = printType(type);
    this.#className = lastComponent(text);
    return text;
  }

  #localName(isFunction: boolean): Name {
    const outerArguments = this.#templateArguments;
    const owner = this.#signature(this.#name(true));
    this.expect('E');
    this.match(/d\d*_/y); // a default argument's number
    const name = this.accept('s') ? { text: 'string literal' } : this.#name(isFunction);
    this.match(/__\d+_|_\d/y); // tells apart locals that share a name
    if (!isFunction) this.#templateArguments = outerArguments;
    return { ...name, text: this.bounded(`${owner}::${name.text}`) };
  }

  #unqualifiedName(): string {
    this.accept('L');
    const name = this.#untaggedName();
    // ABI tags, which libc++ puts on nearly everything.
    while (this.accept('B')) this.sourceName();
    return name.startsWith('_GLOBAL__N') ? '(anonymous namespace)' : name;
  }

  #untaggedName(): string {
    if (/\d/.test(this.peek())) {
      this.#className = this.sourceName();
      return this.#className;
    }
    const className = this.#className;
    if (this.match(/C[1-5]/y)) return className;
    if (this.match(/D[0-5]/y)) return `~${className}`;
    if (this.match(/CI[12]/y)) {
      this.#name(); // the base class that it inherits from
      return className;
    }
    if (this.accept('Ut')) return `'unnamed${this.#ordinal()}'`;
    if (this.accept('Ul')) {
      const parameters = this.list(() => this.type());
      this.#className = `'lambda${this.#ordinal()}'`;
      return this.#className + printParameters(parameters);
    }
    if (this.accept('cv')) return `operator ${printType(this.type())}`;
    if (this.accept('li')) return `operator"" ${this.sourceName()}`;
    return `operator${OPERATORS.get(this.take(2)) ?? this.fail()}`;
  }

  sourceName(): string {
    return this.take(Number(this.match(/\d+/y)) || this.fail());
  }

  #ordinal(): string {
    const digits = this.match(/\d*/y);
    this.expect('_');
    return digits;
  }

  #qualifiers(): string {
    const [restrict, volatile, constant] = [this.accept('r'), this.accept('V'), this.accept('K')];
    return (constant ? ' const' : '') + (volatile ? ' volatile' : '') + (restrict ? ' restrict' : '');
  }

  #referenceQualifier(): string {
    return this.accept('R') ? ' &' : this.accept('O') ? ' &&' : '';
  }

  withTemplateArguments(name: string, isFunction = false): string {
    const className = this.#className;
    this.expect('I');
    const types = this.list(() => this.#templateArgument());
    if (isFunction) this.#templateArguments = types;
    this.#className = className;
    return this.bounded(withArguments(name, types));
  }

  #templateArgument(): CppType {
    if (this.accept('J')) return packOf(this.nested(() => this.list(() => this.#templateArgument())));
    if (this.peek() === 'L') return plainType(readExpression(this));
    return this.accept('X') ? plainType(this.list(() => readExpression(this)).join()) : this.type();
  }

  templateParameter(): CppType {
    this.expect('T');
    const digits = this.#ordinal();
    // A generic lambda's parameters refer to arguments that come later.
    return this.#templateArguments[digits ? Number(digits) + 1 : 0] ?? plainType('auto');
  }

  #substitution(): CppType {
    const standard = STANDARD_NAMES.get(this.peek(2));
    if (standard && this.take(2)) return plainType(standard);
    const digits = (this.match(/S[\dA-Z]*_/y) || this.fail()).slice(1, -1);
    return this.#substitutions[digits ? Number.parseInt(digits, 36) + 1 : 0] ?? this.fail();
  }

  type(): CppType {
    const code = this.peek(this.peek() === 'D' ? 2 : 1);
    const builtin = BUILTIN_TYPES.get(code);
    if (builtin && this.accept(code)) return plainType(builtin);
    let type: CppType;
    if (code === 'S' && this.peek(2) !== 'St') {
      type = this.#substitution();
      if (this.peek() !== 'I') return type;
      type = plainType(this.nested(() => this.withTemplateArguments(printType(type))));
    } else type = this.nested(() => this.#compoundType());
    this.bounded(printType(type));
    this.#substitutions.push(type);
    return type;
  }

  #compoundType(): CppType {
    const qualifiers = this.#qualifiers();
    // A qualified function type counts as one substitution, not two.
    if (qualifiers) return qualified(/^(F|Do)/.test(this.peek(2)) ? this.#functionType() : this.type(), qualifiers);
    const mark = POINTER_MARKS[this.peek()];
    if (mark && this.take()) return pointerTo(this.type(), mark);
    if (/^(F|Do)/.test(this.peek(2))) return this.#functionType();
    if (/^D[tT]/.test(this.peek(2))) return this.#decltype();
    if (this.accept('Dp')) return plainType(printType(this.type()));
    if (this.accept('Dv')) {
      const length = this.#ordinal();
      return plainType(`${printType(this.type())} vector[${length}]`);
    }
    if (this.accept('M')) {
      const owner = printType(this.type());
      return pointerTo(this.type(), `${owner}::*`);
    }
    if (this.accept('A')) {
      const length = /[\d_]/.test(this.peek()) ? this.match(/\d*/y) : readExpression(this);
      this.expect('_');
      const { left, right } = this.type();
      return { left, right: ` [${length}]${right.trimStart()}`, needsParentheses: true };
    }
    if (this.peek() !== 'T') return plainType(/[\dNZS]/.test(this.peek()) ? this.#name().text : this.fail());
    const parameter = this.templateParameter();
    if (this.peek() !== 'I') return parameter;
    this.#substitutions.push(parameter);
    return plainType(this.withTemplateArguments(printType(parameter)));
  }

  #functionType(): CppType {
    const exceptions = this.accept('Do') ? ' noexcept' : '';
    this.expect('F');
    this.accept('Y');
    const { left, right } = this.type();
    const parameters: CppType[] = [];
    while (!/^(E|[RO]E)/.test(this.peek(2))) parameters.push(this.type());
    const after = printParameters(parameters) + this.#referenceQualifier() + exceptions + right;
    this.expect('E');
    return { left: right ? left : `${left} `, right: after, needsParentheses: true };
  }

  #decltype(): CppType {
    this.take(2);
    return plainType(`decltype(${this.list(() => readExpression(this)).join()})`);
  }
}

/** `vector` for `std::vector<std::string>`. */
function lastComponent(name: string): string {
  let end = name.length;
  for (let depth = 0; end > 0 && (depth > 0 || name[end - 1] === '>'); end--) {
    if (name[end - 1] === '>') depth++;
    else if (name[end - 1] === '<') depth--;
  }
  return name.slice(0, end).split('::').at(-1) ?? '';
}
