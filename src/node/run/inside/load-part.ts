// The files beside the preload. They are compiled by hand: a loader's hooks or a mock would get in the way of `require`.

import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import vm, { type Context } from 'node:vm';

interface Parts {
  tracer: typeof import('./tracer.ts');
  inspection: typeof import('./inspection.ts');
  'access-checks': object;
}

// Taken before the app can replace them.
const { readFileSync } = fs;
const { compileFunction } = vm;
/** A bare context has none of these, and a test may have faked its timers. */
const HOST = { process, performance, TextDecoder, TextEncoder, URL, setInterval, clearInterval };
/** Looking up a global is slow in a context, so those of the hot path are bound once. */
const BOUND = 'const { Array, BigInt, Error, Math, Number, Object, Reflect } = globalThis;';

const sources = new Map<string, string>();

export function sourceOf(name: keyof Parts): string {
  const source = sources.get(name) ?? readFileSync(join(__dirname, `${name}.cjs`), 'utf8');
  sources.set(name, source);
  return source;
}

export function loadPart<Name extends keyof Parts>(name: Name, parsingContext?: Context): Parts[Name] {
  const filename = join(__dirname, `${name}.cjs`);
  const source = sourceOf(name);
  const scope = { ...HOST, exports: {}, require: createRequire(filename) };
  const body = parsingContext ? `'use strict'; ${BOUND} {${source}\n}` : source;
  compileFunction(body, Object.keys(scope), { filename, parsingContext })(...Object.values(scope));
  return scope.exports as Parts[Name];
}
