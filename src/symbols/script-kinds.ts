// Tells an app's scripts from libraries and glue that are served from ordinary paths, by how they call each other.

import { type Frame, NO_STACK, type Realm, type SourceLocation } from '../trace/trace.ts';
import { stemOf } from './format-frame.ts';
import { type FrameKind, isGlueFunction, kindOfPath } from './frame-kinds.ts';

/** Nobody writes a call this far to the right. */
const MINIFIED_COLUMN = 240;

interface Script {
  file: string;
  kindByPath?: FrameKind;
  minified: boolean;
  /** Its text was read, so the absence of glue is a fact. */
  read: boolean;
  hasGlue: boolean;
  /** Its source map lists packages. */
  hasLibraries: boolean;
  callsWasm: boolean;
  callers: Set<Script>;
  /** What the evidence makes of the script as a whole. */
  verdict?: 'glue' | 'library';
}

export class ScriptKinds {
  readonly #scripts = new Map<string, Script>();
  readonly #kindsByPath = new Map<string, FrameKind | undefined>();

  constructor({ frames, stacks, modules }: Pick<Realm, 'frames' | 'stacks' | 'modules'>) {
    const scriptOfFrame = frames.map((frame) => this.#survey(frame));
    stacks.parent.forEach((parent, stack) => {
      const caller = parent === NO_STACK ? undefined : scriptOfFrame[stacks.frame[parent]];
      const callee = stacks.frame[stack];
      if (!caller || caller === scriptOfFrame[callee]) return;
      if (frames[callee].wasm) caller.callsWasm = true;
      else scriptOfFrame[callee]?.callers.add(caller);
    });

    const moduleStems = new Set(modules.map(({ name }) => stemOf(name)));
    const ordinary = [...this.#scripts.values()].filter((script) => !script.kindByPath);
    for (const script of ordinary) script.verdict = judge(script, moduleStems.has(stemOf(script.file)));
    markPackageFolders(ordinary);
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
    return script.verdict && frame.resolved ? 'library' : (script.verdict ?? 'app');
  }

  #survey(frame: Frame): Script | undefined {
    const { file, wasm, column = 0, origin } = frame;
    if (wasm || !file) return undefined;
    let script = this.#scripts.get(file);
    if (!script) {
      const facts = { minified: false, read: false, hasGlue: false, hasLibraries: false, callsWasm: false };
      script = { file, kindByPath: this.#kindOfPath(file), callers: new Set(), ...facts };
      this.#scripts.set(file, script);
    }
    const source = frame.resolved?.[0] ?? frame;
    script.minified ||= column > MINIFIED_COLUMN;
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

/** A script is somebody else's only if the app calls it: one that nothing calls is the app, whatever it holds. */
function judge(script: Script, namedAfterModule: boolean): Script['verdict'] {
  const isCalledByApp = [...script.callers].some((caller) => !caller.kindByPath && !caller.hasGlue);
  if (!isCalledByApp || script.hasLibraries) return undefined;
  // Compilers name the glue after the module.
  if (namedAfterModule && (script.hasGlue || (!script.read && script.callsWasm))) return 'glue';
  if (script.hasGlue) return script.read ? undefined : 'glue';
  return script.minified && script.callsWasm ? 'library' : undefined;
}

/** Scripts that share a `dist` folder with glue are the rest of its package, if the app calls in from outside. */
function markPackageFolders(scripts: Script[]): void {
  const folders = new Set(scripts.flatMap(({ file, hasGlue }) => (hasGlue && /^.*\/dist\//.exec(file)?.[0]) || []));
  for (const folder of folders) {
    const members = scripts.filter(({ file }) => file.startsWith(folder));
    const isOutsider = (caller: Script): boolean => !caller.kindByPath && !caller.file.startsWith(folder);
    if (!members.some(({ callers }) => [...callers].some(isOutsider))) continue;
    for (const member of members) if (!member.hasGlue) member.verdict = 'library';
  }
}
