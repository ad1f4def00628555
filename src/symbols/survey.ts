import {
  type Frame,
  type FrameId,
  type ModuleId,
  NO_STACK,
  type Realm,
  SENDER_BOUNDARY,
  type SourceLocation,
} from '../trace/trace.ts';
import { type FrameKind, isGlueFunction, kindOfNative, kindOfPath } from './frame-kinds.ts';
import { ScriptKinds } from './script-kinds.ts';

/** The tables of a realm that its stacks need. The others add evidence. */
export type StackTables = Pick<Realm, 'frames' | 'stacks' | 'modules'> & Partial<Realm>;

type Author = 'app' | 'library';

/** What all the stacks of a realm together say about the kind of each frame. */
export class Survey {
  readonly #realm: StackTables;
  readonly #frames: Frame[];
  readonly #scripts = new ScriptKinds();
  /** By frame, where it is JavaScript that a person wrote. */
  readonly #authors: (Author | undefined)[] = [];
  /** By stack: the author of its innermost such frame. */
  readonly #nearestAuthors: (Author | undefined)[] = [];
  /** Whose code calls a module, through nothing but glue. The app wins where both do. */
  readonly #moduleCallers = new Map<ModuleId | undefined, Author | undefined>();
  readonly #allocatorEntries = new Set<FrameId>();
  #siteCount = 0;
  #rowCount = 0;

  constructor(realm: StackTables) {
    this.#realm = realm;
    this.#frames = realm.frames;
    this.extend();
  }

  /** Takes in the rows that are new. Returns false if they overturn what it said before: then it is of no more use. */
  extend(): boolean {
    const { frames, stacks, modules, sites } = this.#realm;
    if (frames !== this.#frames) return false;
    const rowCount = frames.length + stacks.frame.length + modules.length + (sites?.length ?? 0);
    if (rowCount === this.#rowCount) return true;
    this.#rowCount = rowCount;
    const earlierFrameCount = this.#authors.length;
    return !this.#scripts.extend(this.#realm) && !this.#extendCallers() && !this.#extendEntries(earlierFrameCount);
  }

  /** `location` is the frame itself or one of those that it resolved to. */
  kindOf(id: FrameId, location: SourceLocation): FrameKind {
    const frame = this.#frames[id];
    if (!frame.wasm) {
      const kind = this.#scripts.kindOf(frame);
      return kind === 'library' && isGlueFunction(location.function) ? 'glue' : kind;
    }
    const known = this.#allocatorEntries.has(id) ? 'allocator' : kindOfNative(location);
    if (known) return known;
    const module = this.#realm.modules[frame.wasm.module ?? -1];
    // An export's name is no debug name: it only repeats what the caller asked for.
    if (!frame.resolved?.length && !(location.function && module?.hasDebugData)) return 'wasm';
    // The names in a package's module mean little to the user, whose mistake is in their own call.
    const isPackaged = kindOfPath(module?.url ?? '') === 'library';
    return isPackaged || this.#moduleCallers.get(frame.wasm.module) === 'library' ? 'library' : 'app';
  }

  /** Returns whether an earlier module has changed hands. */
  #extendCallers(): boolean {
    const { frames, stacks } = this.#realm;
    const [authors, nearest, callers] = [this.#authors, this.#nearestAuthors, this.#moduleCallers];
    const earlier = [...callers];
    for (const frame of frames.slice(authors.length)) {
      const kind = frame.wasm ? 'wasm' : this.#scripts.kindOf(frame);
      authors.push(kind === 'app' || kind === 'library' ? kind : undefined);
    }
    for (let stack = nearest.length; stack < stacks.frame.length; stack++) {
      const [id, parent] = [stacks.frame[stack], stacks.parent[stack]];
      const inherited = parent === NO_STACK || frames[id].function === SENDER_BOUNDARY ? undefined : nearest[parent];
      nearest.push(authors[id] ?? inherited);
      const { wasm } = frames[id];
      const caller = wasm && callers.get(wasm.module);
      if (wasm && caller !== 'app') callers.set(wasm.module, inherited ?? caller);
    }
    return earlier.some(([module, caller]) => (caller === 'library') !== (callers.get(module) === 'library'));
  }

  /**
   * Where we wrapped the allocator, a site's innermost frame is its entry, whatever that is called. Returns whether
   * an earlier frame turned out to be one.
   */
  #extendEntries(earlierFrameCount: number): boolean {
    const { sites = [], heaps = [], stacks } = this.#realm;
    let changed = false;
    for (; this.#siteCount < sites.length; this.#siteCount++) {
      const { heap, stack } = sites[this.#siteCount];
      if (stack === NO_STACK || heaps[heap]?.source !== 'module') continue;
      const id = stacks.frame[stack];
      changed ||= id < earlierFrameCount && !this.#allocatorEntries.has(id);
      this.#allocatorEntries.add(id);
    }
    return changed;
  }
}
