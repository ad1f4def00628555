// Reads from the app's text where a call's result goes. It is a guess, so it is only ever used to withhold an accusation.

import type { CallResult } from '../trace/trace.ts';

const LOOK_BEHIND = 200;
const LOOK_AHEAD = 2000;
/** `await kit.getCanvas().` before the name that is called. */
const RECEIVER = /(?:await\s+)?(?:[\w$#]+(?:\([^()]*\)|\[[^\]]*\])?[?!]?\s*\.\s*)*$/;
const INTO_COLLECTION = String.raw`(?:\.(?:push|add|unshift|set)\([^;\n]*|[\w$\])]\[[^;\n]*\]\s*(?:\?\?|\|\|)?=[^=;\n]*)`;
const INTO_PROPERTY = String.raw`(?:\.[\w$#]+\s*(?:\?\?|\|\|)?=|[{,]\s*[\w$]+:)\s*`;
const INTO_VARIABLE = /([\w$]+)\s*(?::[^=;\n]+)?=(?:[^=;\n]*(?:\?\?|\|\|))?\s*$/;

/** Undefined where the result stays in the function. `offset` is where the engine places the call. */
export function callResult(text: string, offset: number): CallResult | undefined {
  const before = text.slice(Math.max(0, offset - LOOK_BEHIND), offset).replace(RECEIVER, '');
  const after = afterCall(text.slice(offset, offset + LOOK_AHEAD));
  // Only one of its properties is used.
  if (/^\s*\??\./.test(after)) return undefined;
  if (new RegExp(`${INTO_COLLECTION}$`).test(before)) return 'collected';
  if (new RegExp(`${INTO_PROPERTY}$`).test(before)) return 'stored';
  if (/(?:\breturn|=>)\s*$/.test(before)) return 'returned';

  const name = INTO_VARIABLE.exec(before)?.[1].replaceAll('$', '\\$');
  if (!name) return undefined;
  const block = restOfBlock(after);
  const goes = (into: string): boolean => new RegExp(String.raw`${into}(?<![\w$.])${name}(?![\w$.[(])`).test(block);
  if (goes(INTO_COLLECTION)) return 'collected';
  if (goes(INTO_PROPERTY)) return 'stored';
  if (goes(String.raw`\breturn\s+(?:[{[][^;]*)?`)) return 'returned';
  return /\b(?:await|yield)\b/.test(block) ? 'awaited' : undefined;
}

/** Skips the call and those that are chained to it, which may return the same object. */
function afterCall(text: string): string {
  let rest = text;
  do rest = restOfBlock(rest.slice(rest.indexOf('(') + 1), 'after');
  while (/^\s*\??\.[\w$]+\(/.test(rest));
  return rest;
}

/** The text before the bracket that closes the current one, or after it. */
function restOfBlock(text: string, side: 'before' | 'after' = 'before'): string {
  for (let at = 0, depth = 0; at < text.length; at++) {
    if ('([{'.includes(text[at])) depth++;
    else if (')]}'.includes(text[at]) && depth-- === 0)
      return side === 'after' ? text.slice(at + 1) : text.slice(0, at);
  }
  return side === 'after' ? '' : text;
}
