import type { ShownFrame, StackView } from '../symbols/stack-view.ts';
import { type HeapId, type ModuleId, NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import type { TextTerm } from './filter.ts';
import { stackCache } from './stack-cache.ts';

/** Where something happened: a site, a violation, a growth or an audit. */
export interface Origin {
  heap?: HeapId;
  label?: string;
  stack: StackId;
  allocStack?: StackId;
  freeStack?: StackId;
  disposeStack?: StackId;
}

/** One term's answers for one realm. Each name, frame and stack is tested once, however many sites share it. */
class TermMatcher {
  private readonly texts = new Map<string, boolean>();
  private readonly frames: boolean[] = [];
  private readonly stacks: boolean[] = [];

  constructor(
    private readonly term: TextTerm,
    private readonly realm: Realm,
    private readonly view: StackView,
  ) {}

  /** Takes in the frames and stacks that arrived since the last call. */
  catchUp(): void {
    if (this.term.field === 'label') return;
    const { frames, stacks } = this;
    for (let id = frames.length; id < this.realm.frames.length; id++) {
      frames.push(this.view.framesAt(id).some((frame) => this.matchesFrame(frame)));
    }
    const { frame, parent } = this.realm.stacks;
    for (let id = stacks.length; id < frame.length; id++) {
      stacks.push(frames[frame[id]] || this.matchesStack(parent[id]));
    }
  }

  accepts(origin: Origin): boolean {
    return this.matches(origin) !== this.term.excluded;
  }

  private matches({ heap, label, stack, allocStack, freeStack, disposeStack }: Origin): boolean {
    const { field } = this.term;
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
    return stack !== NO_STACK && this.stacks[stack];
  }

  private matchesFrame(frame: ShownFrame): boolean {
    if (frame.kind === 'tracer') return false;
    if (this.term.field === 'module') return this.matchesModule(frame.module);
    if (this.matchesText(frame.function) || this.matchesText(frame.file)) return true;
    if (!this.term.hasLine || frame.line === undefined) return false;
    return this.term.matches(`${frame.file}:${frame.line}:${frame.column ?? ''}`);
  }

  private matchesModule(id: ModuleId | undefined): boolean {
    if (id === undefined) return false;
    const { name, url } = this.realm.modules[id];
    return this.matchesText(name) || this.matchesText(url);
  }

  private matchesText(text: string | undefined): boolean {
    if (text === undefined) return false;
    let matches = this.texts.get(text);
    if (matches === undefined) {
      matches = this.term.matches(text);
      this.texts.set(text, matches);
    }
    return matches;
  }
}

const matchersOf = stackCache((view, realm) => {
  const matchers = new WeakMap<TextTerm, TermMatcher>();
  return (term: TextTerm): TermMatcher => {
    const matcher = matchers.get(term) ?? new TermMatcher(term, realm, view);
    matchers.set(term, matcher);
    matcher.catchUp();
    return matcher;
  };
});

/** A test for the realm as it is now. Asking again with the same terms costs only what the realm has gained. */
export function originTest(realm: Realm, terms: TextTerm[]): (origin: Origin) => boolean {
  const matchers = terms.map(matchersOf(realm));
  return (origin) => matchers.every((matcher) => matcher.accepts(origin));
}
