import {
  type Frame,
  type FrameId,
  type ModuleId,
  NO_STACK,
  type Realm,
  type SourceLocation,
  type StackId,
} from '../trace/trace.ts';
import { type FrameKind, isGlueFunction, kindOfNative, kindOfPath } from './frame-kinds.ts';
import { ScriptKinds } from './script-kinds.ts';

/** A frame as the user reads it. `function` is never empty. */
export interface ShownFrame extends Omit<SourceLocation, 'origin'> {
  kind: FrameKind;
  /** Hidden until the user asks for every frame. A stack's title never is. */
  folded: boolean;
  /** The compiler merged this call into the next frame. */
  inlined: boolean;
  /** The engine's frame that it stands for. */
  frame: FrameId;
  module?: ModuleId;
}

/** The tables of a realm that its stacks need. The others add evidence. */
export type StackTables = Pick<Realm, 'frames' | 'stacks' | 'modules'> & Partial<Realm>;

/** The innermost frame of the lowest rank is the title. */
const TITLE_RANK: Record<FrameKind, number> = {
  app: 0,
  library: 1,
  wasm: 2,
  glue: 3,
  runtime: 4,
  allocator: 5,
  tracer: 6,
};

/** What all the stacks together say, and what was derived from that. */
interface Survey {
  /** The table that it was made from, and the number of rows that it covers. */
  source: Frame[];
  size: number;
  scripts: ScriptKinds;
  libraryModules: Set<ModuleId | undefined>;
  allocatorEntries: Set<FrameId>;
  byFrame: ShownFrame[][];
  byStack: Map<StackId, ShownFrame[]>;
  titles: Map<StackId, ShownFrame | undefined>;
}

/** Shows the stacks of one realm. It follows the realm as it grows and as its frames are resolved. */
export class StackView {
  readonly #realm: StackTables;
  #survey?: Survey;

  constructor(realm: StackTables) {
    this.#realm = realm;
  }

  /** Innermost first, with inlined calls expanded. */
  frames(stack: StackId): ShownFrame[] {
    const { byStack } = this.#currentSurvey();
    let frames = byStack.get(stack);
    if (!frames) {
      frames = [];
      const { frame, parent } = this.#realm.stacks;
      for (let id = stack; id !== NO_STACK; id = parent[id]) frames.push(...this.framesAt(frame[id]));
      const best = this.#bestFrame(stack);
      if (best) frames[frames.indexOf(best)] = this.title(stack) ?? best;
      byStack.set(stack, frames);
    }
    return frames;
  }

  /** The first frame that the user would recognise. Undefined only for the empty stack. */
  title(stack: StackId): ShownFrame | undefined {
    const { titles } = this.#currentSurvey();
    if (!titles.has(stack)) {
      const best = this.#bestFrame(stack);
      titles.set(stack, best?.folded ? { ...best, folded: false } : best);
    }
    return titles.get(stack);
  }

  /** One engine frame: its inlined calls, innermost first, then the function itself. */
  framesAt(id: FrameId): ShownFrame[] {
    const survey = this.#currentSurvey();
    survey.byFrame[id] ??= this.#show(id, survey);
    return survey.byFrame[id];
  }

  #bestFrame(stack: StackId): ShownFrame | undefined {
    const { frame, parent } = this.#realm.stacks;
    let best: ShownFrame | undefined;
    for (let id = stack; id !== NO_STACK && best?.kind !== 'app'; id = parent[id]) {
      for (const shown of this.framesAt(frame[id])) {
        if (!best || TITLE_RANK[shown.kind] < TITLE_RANK[best.kind]) best = shown;
      }
    }
    return best;
  }

  #show(id: FrameId, survey: Survey): ShownFrame[] {
    const frame = this.#realm.frames[id];
    // The file of an unresolved Wasm frame is the module, which its name already says.
    const locations = frame.resolved?.length ? frame.resolved : [frame.wasm ? { function: frame.function } : frame];
    return locations.map((location: SourceLocation, index) => {
      const kind = frame.wasm ? this.#wasmKind(id, location, survey) : scriptKind(frame, location, survey.scripts);
      const { file, line, column } = location;
      return {
        function: this.#nameOf(frame, location),
        file,
        line,
        column,
        kind,
        folded: kind !== 'app',
        inlined: index < locations.length - 1,
        frame: id,
        module: frame.wasm?.module,
      };
    });
  }

  #nameOf({ wasm, resolved }: Frame, { function: name }: SourceLocation): string {
    if (!wasm) return name && name !== 'Object.<anonymous>' ? name : '(anonymous)';
    // Minifiers rename exports to a letter or two, which says less than the index.
    if (name.length > 2 || (name && resolved)) return name;
    return `${this.#realm.modules[wasm.module ?? -1]?.name ?? 'wasm'}!func[${wasm.functionIndex}]`;
  }

  #wasmKind(id: FrameId, location: SourceLocation, survey: Survey): FrameKind {
    if (survey.allocatorEntries.has(id)) return 'allocator';
    const known = kindOfNative(location);
    if (known) return known;
    const { wasm, resolved } = this.#realm.frames[id];
    // An export's name is no debug name: it only repeats what the caller asked for.
    const hasDebugName =
      resolved?.length || (location.function && this.#realm.modules[wasm?.module ?? -1]?.hasDebugData);
    if (!hasDebugName) return 'wasm';
    return survey.libraryModules.has(wasm?.module) ? 'library' : 'app';
  }

  #currentSurvey(): Survey {
    const realm = this.#realm;
    const size = realm.frames.length + realm.stacks.frame.length + realm.modules.length + (realm.sites?.length ?? 0);
    if (this.#survey?.size !== size || this.#survey.source !== realm.frames) {
      const scripts = new ScriptKinds(realm);
      this.#survey = {
        source: realm.frames,
        size,
        scripts,
        libraryModules: findLibraryModules(realm, scripts),
        allocatorEntries: findAllocatorEntries(realm),
        byFrame: new Array(realm.frames.length),
        byStack: new Map(),
        titles: new Map(),
      };
    }
    return this.#survey;
  }
}

const views = new WeakMap<Frame[], StackView>();

/** A view that all who show this realm share. It is a new one whenever names have changed. */
export function stackViewOf(realm: StackTables): StackView {
  const view = views.get(realm.frames) ?? new StackView(realm);
  views.set(realm.frames, view);
  return view;
}

function scriptKind(frame: Frame, location: SourceLocation, scripts: ScriptKinds): FrameKind {
  const kind = scripts.kindOf(frame);
  return kind === 'library' && isGlueFunction(location.function) ? 'glue' : kind;
}

/** Modules that came in a package, or that the app reaches only through one. Their names mean little to the user. */
function findLibraryModules({ frames, stacks, modules }: StackTables, scripts: ScriptKinds): Set<ModuleId | undefined> {
  const kinds = frames.map((frame) => (frame.wasm ? 'wasm' : scripts.kindOf(frame)));
  const reachedBy = { app: new Set<ModuleId | undefined>(), library: new Set<ModuleId | undefined>() };
  const nearestAuthor: ('app' | 'library' | undefined)[] = [];
  stacks.frame.forEach((id, stack) => {
    const kind = kinds[id];
    const inherited = stacks.parent[stack] === NO_STACK ? undefined : nearestAuthor[stacks.parent[stack]];
    nearestAuthor.push(kind === 'app' || kind === 'library' ? kind : inherited);
    if (kind === 'wasm' && inherited) reachedBy[inherited].add(frames[id].wasm?.module);
  });
  const found = new Set([...reachedBy.library].filter((module) => !reachedBy.app.has(module)));
  modules.forEach(({ url }, id) => {
    if (url && kindOfPath(url) === 'library') found.add(id);
  });
  return found;
}

/** Where we wrapped the allocator, a site's innermost frame is its entry, whatever that is called. */
function findAllocatorEntries({ sites = [], heaps = [], stacks }: StackTables): Set<FrameId> {
  const wrapped = sites.filter(({ heap, stack }) => stack !== NO_STACK && heaps[heap]?.source === 'module');
  return new Set(wrapped.map(({ stack }) => stacks.frame[stack]));
}
