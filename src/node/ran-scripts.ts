// Finds out what this thread really ran, where that is not what the file holds. Part of a library that also loads in
// browsers, so it asks for Node's modules only when it runs.

import { urlOf } from '../symbols/loader.ts';
import { inlineMapLink, isEvalModule, type RanCode } from '../symbols/ran-code.ts';
import type { Frame } from '../trace/trace.ts';
import { runtimePositions } from './runtime-positions.ts';
import { readLocalFile } from './symbolicate.ts';

export class RanScripts {
  /** Only the scripts that differ from their files. */
  readonly codes = new Map<string, RanCode>();
  /** Those that were looked at, and whether nothing more can be learnt of them. */
  readonly #isSettled = new Map<string, boolean>();

  constructor(
    /** V8's hash of each script that a stack has shown. */
    private readonly hashes: ReadonlyMap<string, string>,
    /** The text of a script, where its compiling was watched. */
    private readonly compiledText?: (file: string) => string | undefined,
  ) {}

  /** The debugger knows every script, but turning it on costs the app its optimised Wasm code for a moment. */
  update(frames: readonly Frame[], mayUseDebugger: boolean): void {
    const { versions, getBuiltinModule } = globalThis.process ?? {};
    // These two map positions before we see them.
    if (!getBuiltinModule || versions.deno || versions.bun) return;
    for (const [file, hash] of this.hashes) if (!this.#isSettled.has(file)) this.#lookAt(file, hash);
    const open = [...this.#isSettled].flatMap(([file, isSettled]) => (isSettled ? [] : file));
    if (mayUseDebugger && open.length > 0) {
      const texts = textsFromDebugger(new Set(open.map((file) => this.hashes.get(file))));
      for (const file of open) this.#settle(file, texts.get(this.hashes.get(file) ?? ''));
    }
    for (const [file, code] of this.codes) {
      if (code.map || inlineMapLink(code.text ?? '')) continue;
      code.positions = { ...code.positions, ...runtimePositions(frames.filter((frame) => frame.file === file)) };
      // Node's own type stripping moves nothing. Only the debugger could confirm that this is what ran.
      if (!code.text && Object.keys(code.positions).length === 0 && isStrippedByNode(file)) this.codes.delete(file);
    }
  }

  #lookAt(file: string, hash: string): void {
    this.#isSettled.set(file, true);
    const original = originalText(file);
    const text = this.compiledText?.(file);
    if (original === undefined ? !text && !isEvalModule(file) : hashOf(original) === hash) return;
    if (text !== undefined) this.#settle(file, text);
    else this.#askRuntime(file);
  }

  #askRuntime(file: string): void {
    const map = process.getBuiltinModule('node:module').findSourceMap?.(file)?.payload;
    this.codes.set(file, map ? { map: JSON.stringify(map) } : {});
    this.#isSettled.set(file, Boolean(map));
  }

  #settle(file: string, text: string | undefined): void {
    this.#isSettled.set(file, true);
    if (text === undefined) return;
    const original = originalText(file);
    const isAsNamed = original === undefined ? !inlineMapLink(text) && !isEvalModule(file) : keepsLines(text, original);
    if (isAsNamed) this.codes.delete(file);
    else this.codes.set(file, { ...this.codes.get(file), text });
  }
}

function originalText(file: string): string | undefined {
  try {
    const url = urlOf(file);
    const bytes = url && readLocalFile(url);
    return bytes ? new TextDecoder().decode(bytes) : undefined;
  } catch {
    return undefined;
  }
}

function hashOf(text: string): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(text).digest('hex');
}

function isStrippedByNode(file: string): boolean {
  return Reflect.get(process.features, 'typescript') === 'strip' && /\.[cm]?ts$/.test(file);
}

/** Whether the text is the original with a wrapper round it or its types blanked, or a script from inside a page. */
function keepsLines(text: string, original: string): boolean {
  const body = original.replace(/^#!.*/, '');
  const start = text.indexOf(body);
  if (start >= 0) return !text.slice(0, start).includes('\n');
  if (original.includes(text)) return true;
  for (let i = 0; i < original.length; i++) {
    if (text[i] !== original[i] && (original[i] === '\n' || !/[^\S\n]|[;()]/.test(text[i] ?? '\n'))) return false;
  }
  return true;
}

/** By hash. A session in the thread itself answers at once, and no code of the app's runs while it is open. */
function textsFromDebugger(hashes: Set<string | undefined>): Map<string, string> {
  const texts = new Map<string, string>();
  try {
    const session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    try {
      const ids = new Map<string, string>();
      session.on('Debugger.scriptParsed', ({ params }) => {
        if (hashes.has(params.hash)) ids.set(params.hash, params.scriptId);
      });
      session.post('Debugger.enable');
      for (const [hash, scriptId] of ids) {
        session.post('Debugger.getScriptSource', { scriptId }, (error, found) => {
          if (!error) texts.set(hash, found.scriptSource);
        });
      }
    } finally {
      session.disconnect();
    }
  } catch {
    // Node was built without an inspector, or may not use it.
  }
  return texts;
}
