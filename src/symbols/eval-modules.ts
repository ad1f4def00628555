// webpack's `eval` builds run each module from a string in the bundle, under an address that nothing serves.

import { SCRIPT_LIST } from '../trace/messages.ts';
import type { Loading } from './loader.ts';
import type { RanCode } from './ran-code.ts';

/** Finds those strings in the scripts that one realm has loaded. */
export class EvalModules {
  /** By address. Empty for a script that has no such module. */
  readonly #bundles = new Map<string, string>();
  readonly #found = new Map<string, RanCode>();

  /** Reads the scripts that are new. A hot update comes later in the list than the module that it replaces. */
  *catchUp(): Loading<void> {
    const list = yield SCRIPT_LIST;
    for (const url of new TextDecoder().decode(list).split('\n')) {
      if (!url || this.#bundles.has(url)) continue;
      const text = new TextDecoder().decode(yield url);
      const hasModules = text.includes('//# sourceURL=webpack');
      this.#bundles.set(url, hasModules ? text : '');
      for (const file of hasModules ? this.#found.keys() : []) if (endOf(file, text) >= 0) this.#found.delete(file);
    }
  }

  /** The same object, until the module is replaced. */
  codeOf(file: string): RanCode {
    const code = this.#found.get(file) ?? this.#search(file);
    this.#found.set(file, code);
    return code;
  }

  #search(file: string): RanCode {
    const bundle = [...this.#bundles.values()].findLast((text) => endOf(file, text) >= 0) ?? '';
    const end = endOf(file, bundle);
    // The string is JSON, on a line of its own.
    const line = bundle.slice(bundle.lastIndexOf('\n', end) + 1, bundle.indexOf('"', end) + 1);
    try {
      return { text: JSON.parse(line.slice(line.indexOf('"'))) };
    } catch {
      return {};
    }
  }
}

function endOf(file: string, bundle: string): number {
  const comment = `//# sourceURL=${file}`;
  return Math.max(bundle.lastIndexOf(`${comment}\\n`), bundle.lastIndexOf(`${comment}"`));
}
