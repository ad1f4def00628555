import { formatLocation } from '../symbols/format-frame.ts';
import type { StackView } from '../symbols/stack-view.ts';
import { type FrameId, type HeapId, type ModuleId, NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import type { TextTerm } from './filter.ts';
import { stackCache } from './stack-cache.ts';
import { typeName } from './type-name.ts';

/** Where something happened: a site, a violation, a growth or an audit. */
export interface Origin {
  heap?: HeapId;
  label?: string;
  /** Of the objects concerned. Without it, that of the objects which its stack made. */
  type?: string;
  stack: StackId;
  allocStack?: StackId;
  freeStack?: StackId;
  disposeStack?: StackId;
}

/** The distinct function names and files of a realm's frames, in lower case, and which frame has which. */
class FrameTexts {
  readonly texts: string[] = [];
  /** Pairs of a frame and an index into `texts`. */
  readonly uses: { frame: FrameId[]; text: number[] } = { frame: [], text: [] };
  private readonly indices = new Map<string, number>();
  private frameCount = 0;

  constructor(private readonly view: StackView) {}

  catchUp(frameCount: number): void {
    for (; this.frameCount < frameCount; this.frameCount++) {
      for (const { kind, function: name, file } of this.view.framesAt(this.frameCount)) {
        if (kind === 'tracer') continue;
        this.use(name);
        if (file !== undefined) this.use(file);
      }
    }
  }

  private use(text: string): void {
    const index = this.indices.get(text) ?? this.texts.push(text.toLowerCase()) - 1;
    this.indices.set(text, index);
    this.uses.frame.push(this.frameCount);
    this.uses.text.push(index);
  }
}

/** One term's answers for one realm. Each name, frame and stack is tested once, however many sites share it. */
class TermMatcher {
  private readonly otherTexts = new Map<string, boolean>();
  private texts = new Uint8Array(0);
  private frames = new Uint8Array(0);
  private stacks = new Uint8Array(0);
  private useCount = 0;
  /** For `type:`, the keys of the sites that match. */
  private readonly typedSites = new Set<string>();

  constructor(
    private readonly term: TextTerm,
    private readonly realm: Realm,
  ) {}

  /** Takes in the frames and stacks that arrived since the last call. */
  catchUp(view: StackView, frameTexts: FrameTexts): void {
    const { term, realm } = this;
    if (term.field === 'type') this.matchTypes();
    if (term.field === 'label' || term.field === 'type') return;
    this.frames = extended(this.frames, realm.frames.length, (id) =>
      term.field === 'module'
        ? this.matchesModule(realm.frames[id].wasm?.module)
        : term.hasLine && view.framesAt(id).some((frame) => term.matches(formatLocation(frame).toLowerCase())),
    );
    if (term.field === 'text') this.matchFrameTexts(frameTexts);

    const { frame, parent } = realm.stacks;
    const [frames, stacks] = [this.frames, new Uint8Array(frame.length)];
    stacks.set(this.stacks);
    for (let id = this.stacks.length; id < frame.length; id++) {
      stacks[id] = frames[frame[id]] | (parent[id] === NO_STACK ? 0 : stacks[parent[id]]);
    }
    this.stacks = stacks;
  }

  accepts(origin: Origin): boolean {
    return this.matches(origin) !== this.term.excluded;
  }

  private matches({ heap, label, type, stack, allocStack, freeStack, disposeStack }: Origin): boolean {
    const { field } = this.term;
    if (field === 'type' && type !== undefined) return this.matchesText(type);
    if (field === 'type') return this.typedSites.has(siteKey({ heap, label, stack: allocStack ?? stack }));
    if (field !== 'module' && this.matchesText(label)) return true;
    if (field === 'label') return false;
    if (field === 'module' && heap !== undefined && this.matchesModule(this.realm.heaps[heap].module)) return true;
    return (
      this.matchesStack(stack) ||
      this.matchesStack(allocStack) ||
      this.matchesStack(freeStack) ||
      this.matchesStack(disposeStack)
    );
  }

  private matchesStack(stack: StackId = NO_STACK): boolean {
    return stack !== NO_STACK && this.stacks[stack] === 1;
  }

  /** Afresh each time, since a scan replaces the one before. */
  private matchTypes(): void {
    const { realm, typedSites } = this;
    typedSites.clear();
    for (const group of [...(realm.wrappers ?? []), ...(realm.scan?.groups ?? [])]) {
      if (!this.matchesText(typeName(realm, realm.sites[group.site].stack, group.type))) continue;
      const retained = 'parts' in group ? group.parts.site : [];
      for (const site of [group.site, ...retained]) typedSites.add(siteKey(realm.sites[site]));
    }
  }

  private matchFrameTexts(frameTexts: FrameTexts): void {
    frameTexts.catchUp(this.frames.length);
    const { texts, uses } = frameTexts;
    this.texts = extended(this.texts, texts.length, (index) => this.term.matches(texts[index]));
    for (let use = this.useCount; use < uses.frame.length; use++) {
      this.frames[uses.frame[use]] |= this.texts[uses.text[use]];
    }
    this.useCount = uses.frame.length;
  }

  private matchesModule(id: ModuleId | undefined): boolean {
    if (id === undefined) return false;
    const { name, url } = this.realm.modules[id];
    return this.matchesText(name) || this.matchesText(url);
  }

  private matchesText(text: string | undefined): boolean {
    if (text === undefined) return false;
    let matches = this.otherTexts.get(text);
    if (matches === undefined) {
      matches = this.term.matches(text.toLowerCase());
      this.otherTexts.set(text, matches);
    }
    return matches;
  }
}

function siteKey({ heap, stack, label }: Origin): string {
  return `${heap} ${stack} ${label}`;
}

function extended(answers: Uint8Array, length: number, answer: (index: number) => boolean): Uint8Array<ArrayBuffer> {
  const longer = new Uint8Array(length);
  longer.set(answers);
  for (let index = answers.length; index < length; index++) longer[index] = answer(index) ? 1 : 0;
  return longer;
}

const frameTextsOf = stackCache((view) => new FrameTexts(view));

/** Does ahead of time what the first text term would have to. */
export function indexFrameTexts(realm: Realm): void {
  frameTextsOf(realm).catchUp(realm.frames.length);
}

const matchersOf = stackCache((view, realm) => {
  const frameTexts = frameTextsOf(realm);
  const matchers = new WeakMap<TextTerm, TermMatcher>();
  return (term: TextTerm): TermMatcher => {
    const matcher = matchers.get(term) ?? new TermMatcher(term, realm);
    matchers.set(term, matcher);
    matcher.catchUp(view, frameTexts);
    return matcher;
  };
});

/** A test for the realm as it is now. Asking again with the same terms costs only what the realm has gained. */
export function originTest(realm: Realm, terms: TextTerm[]): (origin: Origin) => boolean {
  const matchers = terms.map(matchersOf(realm));
  return (origin) => matchers.every((matcher) => matcher.accepts(origin));
}
