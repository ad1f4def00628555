import {
  type Frame,
  type FrameId,
  type ModuleId,
  NO_STACK,
  SENDER_BOUNDARY,
  type SourceLocation,
  type StackId,
} from '../trace/trace.ts';
import type { FrameKind } from './frame-kinds.ts';
import { shortenName } from './shorten-name.ts';
import { type StackTables, Survey } from './survey.ts';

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

export const ANONYMOUS = '(anonymous)';

/** The innermost frame of the lowest rank is the title. */
const TITLE_RANK: Record<FrameKind, number> = {
  app: 0,
  library: 1,
  wasm: 2,
  glue: 3,
  runtime: 4,
  allocator: 5,
  tracer: Number.POSITIVE_INFINITY,
};

/** Shows the stacks of one realm. It follows the realm as it grows and as its frames are resolved. */
export class StackView {
  readonly #realm: StackTables;
  readonly #byFrame = new Map<FrameId, ShownFrame[]>();
  readonly #byStack = new Map<StackId, ShownFrame[]>();
  readonly #titles = new Map<StackId, ShownFrame | undefined>();
  /** Once overturned, made again only when needed: a view that has been revised is seldom asked again. */
  #lastSurvey: Survey | undefined;
  #revised = false;

  constructor(realm: StackTables) {
    this.#realm = realm;
    this.#lastSurvey = new Survey(realm);
  }

  /** Whether new evidence or new names have overturned any answer that this view could have given. */
  get revised(): boolean {
    this.#catchUp();
    return this.#revised;
  }

  /** Innermost first, with inlined calls expanded. */
  frames(stack: StackId): ShownFrame[] {
    this.#catchUp();
    let frames = this.#byStack.get(stack);
    if (!frames) {
      frames = [];
      const { frame, parent } = this.#realm.stacks;
      for (let id = stack; id !== NO_STACK; id = parent[id]) frames.push(...this.#shownAt(frame[id]));
      const best = this.#bestFrame(stack);
      if (best) frames[frames.indexOf(best)] = this.title(stack) ?? best;
      this.#byStack.set(stack, frames);
    }
    return frames;
  }

  /** The first frame that the user would recognise. Undefined for a stack that is empty, or all ours. */
  title(stack: StackId): ShownFrame | undefined {
    this.#catchUp();
    if (!this.#titles.has(stack)) {
      const best = this.#bestFrame(stack);
      this.#titles.set(stack, best?.folded ? { ...best, folded: false } : best);
    }
    return this.#titles.get(stack);
  }

  /** One engine frame: its inlined calls, innermost first, then the function itself. */
  framesAt(id: FrameId): ShownFrame[] {
    this.#catchUp();
    return this.#shownAt(id);
  }

  get #survey(): Survey {
    this.#lastSurvey ??= new Survey(this.#realm);
    return this.#lastSurvey;
  }

  #catchUp(): void {
    if (this.#lastSurvey?.extend() !== false) return;
    this.#lastSurvey = undefined;
    this.#revised = true;
    for (const cache of [this.#byFrame, this.#byStack, this.#titles]) cache.clear();
  }

  #bestFrame(stack: StackId): ShownFrame | undefined {
    const { frame, parent } = this.#realm.stacks;
    let best: ShownFrame | undefined;
    let bestRank = Number.POSITIVE_INFINITY;
    for (let id = stack; id !== NO_STACK; id = parent[id]) {
      // The app's line that sent a message comes before any of the worker's. A library's does not.
      if (this.#realm.frames[frame[id]].function === SENDER_BOUNDARY) bestRank = TITLE_RANK.library;
      else if (bestRank === TITLE_RANK.app) continue;
      for (const shown of this.#shownAt(frame[id])) {
        const rank = TITLE_RANK[shown.kind];
        if (rank >= bestRank) continue;
        best = shown;
        bestRank = rank;
      }
    }
    return best;
  }

  #shownAt(id: FrameId): ShownFrame[] {
    const known = this.#byFrame.get(id);
    if (known) return known;
    const frame = this.#realm.frames[id];
    // The file of an unresolved Wasm frame is the module, which its name already says.
    const locations = frame.resolved?.length ? frame.resolved : [frame.wasm ? { function: frame.function } : frame];
    const shown = locations.map((location: SourceLocation, index): ShownFrame => {
      const kind = this.#survey.kindOf(id, location);
      const { file, line, column } = location;
      const inlined = index < locations.length - 1;
      const name = this.#nameOf(frame, location);
      return {
        function: name,
        file,
        line,
        column,
        kind,
        folded: kind !== 'app',
        inlined,
        frame: id,
        module: frame.wasm?.module,
      };
    });
    this.#byFrame.set(id, shown);
    return shown;
  }

  #nameOf({ wasm, resolved }: Frame, { function: name }: SourceLocation): string {
    if (!wasm) return name && name !== 'Object.<anonymous>' ? name : ANONYMOUS;
    // Minifiers rename exports to a letter or two, which says less than the index.
    if (name.length > 2 || (name && resolved)) return shortenName(name);
    return `${this.#realm.modules[wasm.module ?? -1]?.name ?? 'wasm'}!func[${wasm.functionIndex}]`;
  }
}

const views = new WeakMap<Frame[], StackView>();

/** A view that all who show this realm share. It is a new one whenever an earlier answer may have changed. */
export function stackViewOf(realm: StackTables): StackView {
  const known = views.get(realm.frames);
  const view = known && !known.revised ? known : new StackView(realm);
  views.set(realm.frames, view);
  return view;
}
