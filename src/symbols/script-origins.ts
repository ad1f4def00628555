// Finds the generated glue and the bundled packages in a script's text.

import type { SourceLocation } from '../trace/trace.ts';
import { kindOfPath } from './frame-kinds.ts';
import { lastAtOrBefore } from './sorted.ts';

type Origin = NonNullable<SourceLocation['origin']>;

/** Strings and property names, which survive minifiers. An app may use one of them by chance, but not two. */
const GLUE_MARKS = [
  // Emscripten
  /wasm streaming compile failed|failed to asynchronously prepare wasm|fetching of the wasm failed/g,
  /Build with -s ?ASSERTIONS|["'`]Aborted\(/g,
  /\bcalledRun\b/g,
  /["'`]Running\.\.\./g,
  /\bpreInit\b[\s\S]{0,300}?\brun\(\)/g,
  // wasm-bindgen
  /\b__wbg_\w/g,
  /\b__wbindgen_(?!malloc|realloc|free)\w/g,
  /\bcachedUint8(Array)?Memory0\b|\bWASM_VECTOR_LEN\b|\bignoreBOM\b/g,
  /failed because your server does not serve/g,
];

/** The comments that webpack, Rolldown and esbuild put before each file of a bundle that is not minified. */
const FILE_HEADINGS = [
  /^(?:\/\*\*\*\/ "|;\/\/ (?:CONCATENATED MODULE: )?)(\.[^"\s]+)/gm,
  /^[ \t]*\/\/#region (\S+)$/gm,
  /^[ \t]*\/\/ (\S+\.(?:[cm]?[jt]sx?|vue|svelte))$/gm,
];

/** Where the glue in `text` ends, or 0 if there is none. Bundlers put an app after the files that it imports. */
export function glueEnd(text: string): number {
  const ends = GLUE_MARKS.map((mark) => {
    let end = 0;
    for (const match of text.matchAll(mark)) end = match.index + match[0].length;
    return end;
  });
  return ends.filter(Boolean).length >= 2 ? Math.max(...ends) : 0;
}

/** Gives a function from an index into `text` to who wrote the code there. */
export function originsIn(text: string): (offset: number) => Origin {
  const files = bundledFiles(text);
  const stretches = files.flatMap(({ start, isLibrary }, i): { start: number; origin: Origin }[] => {
    if (isLibrary) return [{ start, origin: 'library' }];
    const appStart = start + glueEnd(text.slice(start, files[i + 1]?.start));
    return [
      { start, origin: 'glue' },
      { start: appStart, origin: 'app' },
    ];
  });
  return (offset) => stretches[lastAtOrBefore(stretches, offset, ({ start }) => start)]?.origin ?? 'app';
}

function bundledFiles(text: string): { start: number; isLibrary: boolean }[] {
  const preamble = { start: 0, isLibrary: false };
  for (const heading of FILE_HEADINGS) {
    const files = Array.from(text.matchAll(heading), (match) => ({
      start: match.index,
      isLibrary: kindOfPath(match[1]) !== undefined,
    }));
    // Without a package among them, these could be any comments.
    if (files.some(({ isLibrary }) => isLibrary)) return [preamble, ...files];
  }
  return [preamble];
}
