// Tells an app's scripts from libraries and glue that are served from ordinary paths, by how they call each other.

import { type Frame, type Module, NO_STACK, type Realm, type SourceLocation } from '../trace/trace.ts';
import { stemOf } from './format-frame.ts';
import { type FrameKind, isGlueFunction, kindOfPath } from './frame-kinds.ts';

/** Nobody writes a call this far to the right. */
const MINIFIED_COLUMN = 240;

const MINIFIED_FILE = /\.min\.[cm]?js($|\?)/;

export function isMinified({ column = 0 }: SourceLocation): boolean {
  return column > MINIFIED_COLUMN;
}

interface Script {
  file: string;
  kindByPath?: FrameKind;
  minified: boolean;
  /** Its text was read, so the absence of glue is a fact. */
  read: boolean;
  mapped: boolean;
  hasGlue: boolean;
  /** It bundles packages, as apps do. */
  hasLibraries: boolean;
  callsWasm: boolean;
  callers: Set<Script>;
  /** What the evidence makes of the script as a whole. */
  verdict?: 'glue' | 'library';
}

export class ScriptKinds {
  readonly #scripts = new Map<string, Script>();
  readonly #kindsByPath = new Map<string, FrameKind | undefined>();
  readonly #scriptOfFrame: (Script | undefined)[] = [];
  #stackCount = 0;

  /** Takes in the rows that are new. Returns whether that changed the kind of an earlier frame. */
  extend({ frames, stacks, modules }: Pick<Realm, 'frames' | 'stacks' | 'modules'>): boolean {
    const earlier = [...this.#scripts.values()].map((script) => ({ script, verdict: script.verdict }));
    const scriptOfFrame = this.#scriptOfFrame;
    for (const frame of frames.slice(scriptOfFrame.length)) scriptOfFrame.push(this.#survey(frame));
    for (; this.#stackCount < stacks.frame.length; this.#stackCount++) {
      const [callee, parent] = [stacks.frame[this.#stackCount], stacks.parent[this.#stackCount]];
      const caller = parent === NO_STACK ? undefined : scriptOfFrame[stacks.frame[parent]];
      if (!caller || caller === scriptOfFrame[callee]) continue;
      if (frames[callee].wasm) caller.callsWasm = true;
      else if (frames[stacks.frame[parent]].origin !== 'library') scriptOfFrame[callee]?.callers.add(caller);
    }

    const ordinary = [...this.#scripts.values()].filter((script) => !script.kindByPath);
    for (const script of ordinary) script.verdict = judge(script, modules);
    markPackageFolders(ordinary);
    return earlier.some(({ script, verdict }) => script.verdict !== verdict);
  }

  /** The kind of a JavaScript frame. Glue that came in a package is `library` here. */
  kindOf(frame: Frame): FrameKind {
    const script = this.#scripts.get(frame.file ?? '');
    if (!script) return 'runtime';
    const source: SourceLocation = frame.resolved?.[0] ?? frame;
    const kindByPath = script.kindByPath ?? this.#kindOfPath(source.file);
    if (kindByPath) return kindByPath;
    const origin = source.origin ?? frame.origin;
    if (origin && origin !== 'app') return origin;
    if (isGlueFunction(source.function)) return 'glue';
    // What a source map shows beside the glue was written by hand.
    return script.verdict && source.file !== frame.file ? 'library' : (script.verdict ?? 'app');
  }

  #survey(frame: Frame): Script | undefined {
    const { file, wasm, origin } = frame;
    if (wasm || !file) return undefined;
    let script = this.#scripts.get(file);
    if (!script) {
      const facts = {
        minified: false,
        read: false,
        mapped: false,
        hasGlue: false,
        hasLibraries: false,
        callsWasm: false,
      };
      script = { file, kindByPath: this.#kindOfPath(file), callers: new Set(), ...facts };
      this.#scripts.set(file, script);
    }
    const source = frame.resolved?.[0] ?? frame;
    script.minified ||= isMinified(frame);
    script.mapped ||= source.file !== file;
    script.read ||= origin !== undefined;
    script.hasGlue ||= origin === 'glue' || source.origin === 'glue' || isGlueFunction(source.function);
    script.hasLibraries ||= source.origin === 'library' || this.#kindOfPath(source.file) === 'library';
    return script;
  }

  #kindOfPath(file = ''): FrameKind | undefined {
    if (!this.#kindsByPath.has(file)) this.#kindsByPath.set(file, kindOfPath(file));
    return this.#kindsByPath.get(file);
  }
}

/** A library is something that the app calls. A script that nothing calls is the app, whatever it holds. */
function judge(script: Script, modules: Module[]): Script['verdict'] {
  const couldBeApp = ({ file, kindByPath, hasGlue, hasLibraries }: Script): boolean =>
    !kindByPath && (hasLibraries || !(hasGlue || MINIFIED_FILE.test(file)));
  const isCalledByApp = [...script.callers].some(couldBeApp);
  // An app's own bundle can have such a name too. It would bring its sources or its glue.
  if (MINIFIED_FILE.test(script.file) && (isCalledByApp || !(script.mapped || script.hasGlue))) return 'library';
  if (!isCalledByApp || script.hasLibraries) return undefined;
  // Compilers name the glue after the module's file. A module that had no address was named after its loader instead.
  const namesake = modules.find(({ name }) => stemOf(name) === stemOf(script.file));
  if (namesake && (script.hasGlue || (namesake.url && !script.read && script.callsWasm))) return 'glue';
  if (script.hasGlue) return script.read ? undefined : 'glue';
  return script.minified && script.callsWasm ? 'library' : undefined;
}

/** Glue with other scripts in one `dist` folder is a package, if the app calls in from outside that package. */
function markPackageFolders(scripts: Script[]): void {
  const roots = new Set(
    scripts.flatMap(({ file, hasGlue }) => (hasGlue && /^.*\/(?=dist\/)/.exec(pathOf(file))?.[0]) || []),
  );
  for (const root of roots) {
    const members = scripts.filter(({ file }) => pathOf(file).startsWith(`${root}dist/`));
    const isOutsider = (caller: Script): boolean => !caller.kindByPath && !pathOf(caller.file).startsWith(root);
    if (members.length < 2 || !members.some(({ callers }) => [...callers].some(isOutsider))) continue;
    for (const member of members) member.verdict = 'library';
  }
}

/** Node gives addresses for modules and paths for CommonJS. */
function pathOf(file: string): string {
  return file.replace(/^file:\/\//, '');
}
