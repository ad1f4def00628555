import { RE2JS, RE2JSSyntaxException } from 're2js';
import { parseBytes, parseDuration } from './quantities.ts';

export interface Filter {
  /** All of them must hold. */
  terms: Term[];
  /** One sentence for each mistaken term. Such a term is left out, so the rest still applies while the user types. */
  hints: string[];
}

export type Term = TextTerm | NumberTerm;

export interface TextTerm {
  /** `text` is any function name, file or label. */
  field: 'text' | 'label' | 'module' | 'type';
  excluded: boolean;
  matches(lowerCaseText: string): boolean;
  /** Whether files are to be matched as `file:line:column`. */
  hasLine: boolean;
}

/** Data and not a function, so that the engine can put the test into a loop over a million blocks. */
export interface NumberTerm {
  field: 'size' | 'age';
  limit: number;
  /** Whether a value is kept that is below the limit, at it and above it. */
  below: boolean;
  at: boolean;
  above: boolean;
}

export const FILTER_SYNTAX = [
  { example: 'lookUp', meaning: 'a function, file or label contains this, in any case' },
  { example: '"two words"', meaning: 'the same, with spaces or special characters' },
  { example: '/^parse|load$/', meaning: 'a regular expression' },
  { example: '-cache', meaning: 'leave out what matches; works before any term' },
  { example: 'label:import', meaning: 'the label contains this' },
  { example: 'module:sql', meaning: "the module's name or address contains this" },
  { example: 'type:Mat', meaning: 'what made objects whose type contains this, or the blocks that they retain' },
  { example: 'size>1kB', meaning: 'blocks larger than this; also <, >=, <= and =' },
  { example: 'age>5s', meaning: 'blocks live for longer than this: ms, s, min or h' },
];

const MAX_FILTER_LENGTH = 1000;
/** Matching takes time in proportion to this and the text's length, whatever the expression. */
const MAX_REGEX_SIZE = 250;

const COMPARISON =
  /(?<quantity>size|age)\s*(?<operator>[<>]=?|=)\s*(?<limit>[\d.]+ (?:[kmg]i?b|b|ms|s|min|h)(?!\S)|\S*)/;
const PATTERN = /"(?<quoted>[^"]*)"|\/(?<regex>(?:\\.|[^\\])+?)\/[gimsu]*(?!\S)|(?<word>\S*)/;
const TERM = new RegExp(
  `(?=\\S)(?<minus>-?)(?:${COMPARISON.source}|(?:(?<key>label|module|type): ?)?(?:${PATTERN.source}))`,
  'gi',
);

/** Looks like `label:x` or `size>1` with another word in front. `a::b`, `app.js:12`, `Vec<u8>` and URLs do not. */
const UNKNOWN_KEY = /^(?!node:|blob:|data:)(?:[a-z]+(?::(?![:/\d])|[<>]=?\d)|(?:size|age):)/i;

type Parts = Partial<Record<string, string>>;
type Hint = string;

export function parseFilter(text: string): Filter {
  if (text.length > MAX_FILTER_LENGTH) {
    return { terms: [], hints: [`The filter is too long: the limit is ${MAX_FILTER_LENGTH} characters.`] };
  }
  const filter: Filter = { terms: [], hints: [] };
  for (const { 0: source, groups: parts = {} } of text.matchAll(TERM)) {
    const term = parts.quantity ? numberTerm(parts) : textTerm(parts);
    if (typeof term === 'string') filter.hints.push(`${source.trim()} ${term}`);
    else filter.terms.push(term);
  }
  return filter;
}

function numberTerm({ minus, quantity = '', operator = '', limit = '' }: Parts): NumberTerm | Hint {
  const field = quantity.toLowerCase() as NumberTerm['field'];
  const value = field === 'size' ? parseBytes(limit) : parseDuration(limit);
  const keeps = (sign: string): boolean => operator.includes(sign) !== (minus === '-');
  if (value !== undefined) return { field, limit: value, below: keeps('<'), at: keeps('='), above: keeps('>') };
  return field === 'size'
    ? 'needs a size, as in size>512, size>10kB or size<1MiB.'
    : 'needs a duration, as in age>500ms, age>5s or age<2min.';
}

function textTerm({ minus, key, quoted, regex, word }: Parts): TextTerm | Hint {
  const field = (key?.toLowerCase() ?? 'text') as TextTerm['field'];
  const pattern = quoted ?? regex ?? word;
  if (!pattern) return `needs something to look for, as in ${minus}${key ? `${field}:` : ''}parser.`;
  if (word?.startsWith('"')) return 'has no closing quote.';
  if (word && /^\/[^/]*$/.test(word)) return 'has no closing slash. To look for a path, put it in quotes.';
  if (word && !key && UNKNOWN_KEY.test(word)) {
    return 'has an unknown key. Use label:, module:, type:, size> or age>, or put it in quotes to look for this text.';
  }
  const matches = regex === undefined ? textMatcher(pattern) : regexMatcher(pattern);
  if (typeof matches === 'string') return matches;
  return { field, excluded: minus === '-', matches, hasLine: /:[\d\\[(]/.test(pattern) };
}

function textMatcher(wanted: string): TextTerm['matches'] {
  const lowerCase = wanted.toLowerCase();
  return (text) => text.includes(lowerCase);
}

/** The engine's own expressions backtrack: `/(a+)+$/` could freeze DevTools, and nothing can interrupt them. */
function regexMatcher(source: string): TextTerm['matches'] | Hint {
  if (/\(\?<?[=!]|\\[1-9]/.test(source.replaceAll(/\\\D/g, ''))) {
    return 'uses look-around or a back-reference, which the filter lacks. To leave something out, write -text.';
  }
  try {
    const regex = RE2JS.compile(source, RE2JS.CASE_INSENSITIVE);
    if (regex.programSize() > MAX_REGEX_SIZE) return 'is too large a regular expression. Shorten its repeats.';
    return (text) => regex.test(text);
  } catch (error) {
    if (!(error instanceof RE2JSSyntaxException)) throw error;
    return `is not a valid regular expression: ${error.getDescription()}.`;
  }
}
