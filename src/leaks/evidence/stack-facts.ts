import { stackCache } from '../../analysis/stack-cache.ts';
import { titleOf } from '../../analysis/titles.ts';
import { FRAMES_NOT_RECORDED, NO_STACK, type Realm, SENDER_BOUNDARY, type StackId } from '../../trace/trace.ts';

export interface StackFacts {
  /** Whether its title is a line of the app's. */
  namesApp: boolean;
  /** Whether that line sent a message to a worker. */
  isSent: boolean;
  /** The stack from its title outwards: the same for all that one call of the line allocates. */
  caller: StackId;
  /** The frames inside its title: the same for objects of one kind, whichever line asks for them. */
  inside: string;
  /** The Wasm frames on top, which are known even where `auto` had to borrow the rest. Empty if nothing was borrowed. */
  wasmPath: string;
  /** How many of those there are. One or two are the allocator, called from JavaScript. */
  wasmDepth: number;
  /** Whether JavaScript called back into the module on the way, so that one call of the line may count as thousands. */
  reenters: boolean;
  /** Whether it passes through more than one module. */
  crossesModules: boolean;
}

const factsByStack = stackCache(() => new Map<StackId, StackFacts>());

export function factsOf(realm: Realm, stack: StackId): StackFacts {
  const known = factsByStack(realm);
  const facts = known.get(stack) ?? readFacts(realm, stack);
  known.set(stack, facts);
  return facts;
}

/** Innermost first. */
export function frameIdsOf({ stacks }: Realm, stack: StackId): number[] {
  const ids: number[] = [];
  for (let at = stack; at !== NO_STACK; at = stacks.parent[at]) ids.push(stacks.frame[at]);
  return ids;
}

function readFacts(realm: Realm, stack: StackId): StackFacts {
  const { location } = titleOf(realm, stack);
  const ids = frameIdsOf(realm, stack);
  const frames = ids.map((id) => realm.frames[id]);
  const depth = location ? ids.indexOf(location.frame) : ids.length;
  let caller = stack;
  for (let step = 0; step < depth; step++) caller = realm.stacks.parent[caller];
  const scriptDepth = frames.findIndex(({ wasm }) => !wasm);
  const wasmDepth = scriptDepth < 0 ? frames.length : scriptDepth;
  const hasGap = frames.some((frame) => frame.function === FRAMES_NOT_RECORDED);
  return {
    namesApp: location?.kind === 'app',
    isSent: frames.slice(0, depth).some((frame) => frame.function === SENDER_BOUNDARY),
    caller,
    inside: ids.slice(0, depth).join(),
    wasmPath: hasGap ? '' : ids.slice(0, wasmDepth).join(),
    wasmDepth,
    reenters: hasGap || frames.slice(wasmDepth).some(({ wasm }) => wasm),
    crossesModules: new Set(frames.flatMap(({ wasm }) => (wasm ? [wasm.module] : []))).size > 1,
  };
}
