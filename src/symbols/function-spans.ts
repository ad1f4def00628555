// Finds the functions of a JavaScript or TypeScript source by its brackets. Source maps do not record them, and a
// parser for every dialect would be larger than this whole package.

import jsTokens from 'js-tokens';
import type { Span } from '../wasm/read-module.ts';

/** From a function's parameters to the end of its body. `name` is empty when it has none. */
export interface FunctionSpan extends Span {
  name: string;
}

interface Token {
  text: string;
  start: number;
  isName: boolean;
  startsLine: boolean;
  /** For a bracket, the index of its partner. */
  partner?: number;
  /** The index of the bracket that it stands in. */
  parent?: number;
}

const words = (text: string): Set<string> => new Set(text.split(' '));
const OPENING = words('( [ {');
const CLOSING = words(') ] }');
const BEFORE_BLOCKS = words('if for while switch with await catch');
const DECLARATIONS = words('const let var');
/** In a type, what follows one of these is more of the type. */
const TYPE_CONTINUES = words(': | & < , . ? => is keyof typeof readonly asserts extends');
const BLANKS = /^(WhiteSpace|LineTerminatorSequence)$|Comment$/;
/** How far to look for the end of a type or the start of a declaration. */
const MAX_LOOK = 60;

/** In order of their starts. */
export function functionSpans(source: string, isJsx: boolean): FunctionSpan[] {
  const tokens = tokenize(source, isJsx);
  const spans: FunctionSpan[] = [];
  const expressionEnds = new Map<number, number>();
  const add = (first: number, last: number, name: string): void => {
    spans.push({ start: tokens[first].start, end: tokens[last + 1]?.start ?? source.length, name });
  };
  // Backwards, so that the end of an inner arrow function is known before the outer one needs it.
  for (let i = tokens.length - 1; i >= 0; i--) {
    const { text, partner, isName } = tokens[i];
    const isParameters = text === ')' && partner !== undefined;
    if (!isParameters && !isName) continue;
    const first = partner ?? i;
    const next = isParameters ? skipReturnType(tokens, i + 1) : i + 1;
    if (tokens[next]?.text === '=>' && (isParameters || !isEndOfReturnType(tokens, i))) {
      const last =
        tokens[next + 1]?.text === '{' ? tokens[next + 1].partner : expressionEnd(tokens, next, expressionEnds);
      add(first, last ?? tokens.length - 1, assignedName(tokens, skipTypeParameters(tokens, first - 1)));
    } else if (isParameters && tokens[next]?.text === '{') {
      const name = declaredName(tokens, skipTypeParameters(tokens, first - 1));
      if (name !== undefined) add(first, tokens[next].partner ?? tokens.length - 1, name);
    }
  }
  return spans.sort((a, b) => a.start - b.start);
}

function tokenize(source: string, jsx: boolean): Token[] {
  const tokens: Token[] = [];
  const open: number[] = [];
  let [start, startsLine] = [0, true];
  for (const { type, value } of jsx ? jsTokens(source, { jsx }) : jsTokens(source)) {
    if (!BLANKS.test(type)) {
      const text = type === 'JSXText' ? '' : value;
      const token: Token = { text, start, isName: /^(IdentifierName|PrivateIdentifier)$/.test(type), startsLine };
      if (CLOSING.has(text) || type === 'TemplateTail') token.partner = open.pop();
      if (token.partner !== undefined) tokens[token.partner].partner = tokens.length;
      token.parent = open.at(-1);
      if (OPENING.has(text) || type === 'TemplateHead') open.push(tokens.length);
      tokens.push(token);
      startsLine = false;
    } else if (type === 'LineTerminatorSequence') startsLine = true;
    start += value.length;
  }
  return tokens;
}

/** From a colon, the index of the `{` or `=>` after the type. Otherwise `index` itself. */
function skipReturnType(tokens: Token[], index: number): number {
  if (tokens[index]?.text !== ':') return index;
  let angles = 0;
  for (let i = index + 1, steps = 0; i < tokens.length && steps < MAX_LOOK; i++, steps++) {
    const { text, partner = i, isName } = tokens[i];
    const isInside = angles > 0 || TYPE_CONTINUES.has(tokens[i - 1].text);
    if (!isInside && (text === '{' || text === '=>')) return i;
    if (partner < i || text === ';' || text === '=') break;
    if (!isInside && (text === ',' || text === '(' || (isName && !TYPE_CONTINUES.has(text)))) break;
    if (/^(<|>+)$/.test(text)) angles += text === '<' ? 1 : -text.length;
    i = partner;
  }
  return index;
}

/** Tells the `T` of `(x): T => …` from the parameter of `key: x => …`. */
function isEndOfReturnType(tokens: Token[], index: number): boolean {
  for (let i = index - 1; i > 0 && i > index - MAX_LOOK; i--) {
    if (tokens[i].text === ':') return tokens[i - 1].text === ')';
    if (!tokens[i].isName && !/^[|&.]$/.test(tokens[i].text)) break;
  }
  return false;
}

/** From a closing `>`, the index before its `<`. Otherwise `index` itself. */
function skipTypeParameters(tokens: Token[], index: number): number {
  let angles = 0;
  for (let i = index; i >= 0 && i > index - MAX_LOOK; i--) {
    if (/^(<|>+)$/.test(tokens[i].text)) angles += tokens[i].text === '<' ? -1 : tokens[i].text.length;
    if (angles <= 0) return i === index ? index : i - 1;
  }
  return index;
}

/** The last token of the expression after an arrow. `known` holds those of later arrows. */
function expressionEnd(tokens: Token[], arrow: number, known: Map<number, number>): number {
  let last = arrow;
  for (let i = arrow + 1; i < tokens.length; i = last + 1) {
    const { text, partner = i, isName, startsLine } = tokens[i];
    const before = tokens[last];
    const isNewStatement = startsLine && isName && (before.isName || /[)\]}"'`\d]$/.test(before.text));
    if (partner < i || text === ',' || text === ';' || isNewStatement) break;
    last = known.get(i) ?? partner;
    if (known.has(i)) break;
  }
  known.set(arrow, last);
  return last;
}

/** `index` is just before the parameters. Undefined where these parentheses belong to a statement. */
function declaredName(tokens: Token[], index: number): string | undefined {
  const token: Token | undefined = tokens[index];
  const before = tokens[index - 1]?.text;
  if (token?.text === 'function') return assignedName(tokens, index - 1);
  if (token?.text === '*' && before === 'function') return assignedName(tokens, index - 2);
  if (token?.text === ']') return '';
  if (!token?.isName || BEFORE_BLOCKS.has(token.text) || before === 'extends' || before === '.') return undefined;
  const owner = before === 'function' ? undefined : className(tokens, token.parent);
  if (!owner) return token.text;
  return token.text === 'constructor' ? `new ${owner}` : `${owner}.${token.text}`;
}

/** The class whose body opens at `brace`. */
function className(tokens: Token[], brace = 0): string | undefined {
  for (let i = brace - 1; i >= 0 && i > brace - MAX_LOOK && !/^[;{}]$/.test(tokens[i].text); i--) {
    if (tokens[i].text !== 'class') continue;
    const next = tokens[i + 1];
    return next.isName && next.text !== 'extends' ? next.text : assignedName(tokens, i - 1);
  }
  return undefined;
}

/** The variable or property that takes the function after `index`. */
function assignedName(tokens: Token[], index: number): string {
  const at = tokens[index]?.text === 'async' ? index - 1 : index;
  const [target, operator] = [tokens[at - 1], tokens[at]?.text];
  if (operator === ':') return target?.isName && /^[{,]$/.test(tokens[at - 2]?.text) ? target.text : '';
  if (operator !== '=') return '';
  // In `const name: Type = …` the name is not next to the sign.
  for (let i = at - 1; i > 0 && i > at - MAX_LOOK && tokens[i].parent === tokens[at].parent; i--) {
    if (DECLARATIONS.has(tokens[i - 1].text) && tokens[i + 1].text === ':') return tokens[i].text;
    if (tokens[i].startsLine || /^[;=]$/.test(tokens[i].text)) break;
    i = Math.min(i, tokens[i].partner ?? i);
  }
  return target?.isName ? target.text : '';
}
