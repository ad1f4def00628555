// The body of one of the logger's hooks. It logs the event itself if it can, and otherwise calls JavaScript.

import { UNKNOWN_SIZE } from '../../trace/trace.ts';
import { Op, Type } from '../opcodes.ts';
import {
  type Code,
  call as callFunction,
  globalGet,
  highHalf,
  ifThen,
  localGet,
  localSet,
  lowHalf,
  unsigned,
} from '../rewrite/assembler.ts';
import { HOOK_NAMES, HOOKS, type HookName, hookParams } from '../rewrite/hooks.ts';
import { DEPTH_BITS } from '../rewrite/import-spans.ts';
// biome-ignore format: operators belong on one line
import { add, and, atLeast, choose, copyPair, differ, equal, leadingZeros, load, multiply, type Operand, or, shiftLeft, shiftRight, store, subtract } from './expressions.ts';
// biome-ignore format: as above
import { ALIGN_BITS, ALIGN_MASK, CACHE_SHIFT, CacheEntry, Call, EventKind, FREED, GRANULE_BITS, HASH_MULTIPLIER, Header, KIND_BITS, Log, LoggerMode, PLACE_BITS, Random, Recent, Touched } from './layout.ts';

/** The globals that each instance's logger imports. `source` is the instance's number. */
export const LOGGER_GLOBALS = ['heap', 'source', 'mode'] as const;
export const [heap, source, mode] = LOGGER_GLOBALS.map((_, index) => [globalGet(index)]);

/**
 * Calls `EventLog.extend`, which is imported after the hooks. It raises the log's limit unless the batch should end.
 */
const callExtend = callFunction(HOOK_NAMES.length);

const LOCALS = ['at', 'place', 'key', 'entry', 'tag', 'value', 'base', 'low', 'high'] as const;
type Locals = Record<(typeof LOCALS)[number], Code[]>;
type SetLocal = (name: keyof Locals, value: Code) => Code;
interface Event {
  kind: number;
  isNew: boolean;
  address: Code[];
  size: Code[];
  align: Code[];
  /** The two halves of the call path's hash. */
  path: [low: Code[], high: Code[]];
  call: Code[];
  depth: Code[];
}

/** Branches out of the logging code, to the call of JavaScript. `nesting` counts the blocks in between. */
const passOnIf = (condition: Operand, nesting = 0): Code => [condition, Op.brIf, nesting];
const header = (word: number): Code[] => load(0, word);

export function loggingBody(hook: keyof typeof EventKind, is64: boolean): Code {
  const params = hookParams(hook, is64);
  const narrow = (index: number): Code[] => [localGet(index), params[index] === Type.i64 ? lowHalf : []];
  const [address, size, align] = [0, 1, 2].map(narrow);
  const [low, high, call, depth] = [0, 1, 2, 3].map((index) => narrow(HOOKS[hook].length + index));
  const isNew = hook === 'allocated' || hook === 'reallocated';
  const event: Event = { kind: EventKind[hook], isNew, address, size, align, path: [low, high], call, depth };
  const locals = Object.fromEntries(LOCALS.map((name, i) => [name, [localGet(params.length + i)]])) as Locals;
  const set: SetLocal = (name, value) => [value, localSet(params.length + LOCALS.indexOf(name))];
  const sizeHigh = [localGet(1), highHalf];
  const isUnstated = isNew ? 0 : and(equal(size, UNKNOWN_SIZE), equal(sizeHigh, UNKNOWN_SIZE));
  return [
    [1, LOCALS.length, Type.i32],
    hook === 'freeing' ? [localGet(0), is64 ? Op.i64Eqz : Op.i32Eqz, ifThen(Op.return)] : [],
    [Op.block, Type.empty],
    // A record has only 32 bits for an address or a size.
    is64 ? passOnIf(or([localGet(0), highHalf], choose(isUnstated, 0, or(sizeHigh, equal(size, UNKNOWN_SIZE))))) : [],
    checkRecent(event, locals, set),
    set('at', header(Header.end)),
    // A closed log has the limit 0, and cannot be extended.
    [
      atLeast(locals.at, header(Header.limit)),
      ifThen([passOnIf(equal(header(Header.limit), 0), 1), passOnIf(equal([callExtend], 0), 1)]),
    ],
    findCacheEntry(event, locals, set),
    writeEvent(event, locals, set),
    [Op.return, Op.end],
    passOn(hook, params.length),
  ];
}

/** Ends a hook's body. A tail call leaves no frame of ours on the stack that JavaScript may take. */
export function passOn(hook: HookName, paramCount: number): Code {
  const params = Array.from({ length: paramCount }, (_, index) => localGet(index));
  return [params, Op.returnCall, unsigned(HOOK_NAMES.indexOf(hook)), Op.end];
}

const recent = ({ place }: Locals, word: number): Code[] => load(place, Recent.start + word);
const alignBitsOf = (align: Code[]): Code[] => subtract(32, leadingZeros(align));

/** Sets `place` to the address's slot in `Recent`. A possible violation goes to JavaScript now, to get its stack. */
function checkRecent({ kind, isNew, address, size, align }: Event, locals: Locals, set: SetLocal): Code {
  const { key, value } = locals;
  const index = and(add(shiftRight(address, GRANULE_BITS), multiply(heap, HASH_MULTIPLIER)), Recent.count - 1);
  const find = [
    set('place', multiply(index, 4 * Recent.words)),
    set('key', or(and(address, ~PLACE_BITS), shiftLeft(add(heap, 1), GRANULE_BITS))),
  ];
  if (isNew) {
    const isMisaligned = choose(align, and(or(address, align), subtract(align, 1)), 0);
    const isTooLarge = shiftRight(or(size, align), 32 - ALIGN_BITS);
    return [find, passOnIf(or(equal(address, 0), equal(recent(locals, Recent.key), key), isMisaligned, isTooLarge))];
  }
  const blockAlign = and(value, ALIGN_MASK);
  const check = (nesting: number): Code => [
    passOnIf(differ(recent(locals, Recent.key), key), nesting),
    set('value', recent(locals, Recent.layout)),
    passOnIf(and(differ(size, UNKNOWN_SIZE), differ(size, shiftRight(value, ALIGN_BITS))), nesting),
    [align, ifThen(passOnIf(and(differ(blockAlign, 0), differ(blockAlign, alignBitsOf(align))), nesting + 1))],
  ];
  // C may reallocate null. Rust, which states the old size, may not.
  const checkUnlessNull = [address, ifThen(check(1), passOnIf(differ(size, UNKNOWN_SIZE), 1))];
  return [find, kind === EventKind.freeing ? check(0) : checkUnlessNull];
}

/** Sets `entry` to the site cache's entry for this event, and counts one use of it. A miss goes to JavaScript. */
function findCacheEntry(event: Event, locals: Locals, set: SetLocal): Code {
  const { entry, tag, value, base, low, high } = locals;
  const field = (word: number): Code[] => load(entry, CacheEntry.start + word);
  const hash = multiply(
    add(multiply(add(multiply(tag, HASH_MULTIPLIER), base), HASH_MULTIPLIER), low),
    HASH_MULTIPLIER,
  );
  return [
    [atLeast(mode, LoggerMode.exact), ifThen(findBase(event, locals, set))],
    set('tag', add(shiftLeft(source, KIND_BITS), event.kind)),
    set('entry', multiply(shiftRight(hash, CACHE_SHIFT), 4 * CacheEntry.words)),
    passOnIf(
      or(
        differ(field(CacheEntry.low), low),
        differ(field(CacheEntry.high), high),
        differ(field(CacheEntry.base), base),
      ),
    ),
    passOnIf(or(differ(field(CacheEntry.tag), tag), differ(field(CacheEntry.label), header(Header.label)))),
    passOnIf(equal(field(CacheEntry.uses), 0)),
    event.isNew
      ? [
          equal(mode, LoggerMode.sampled),
          ifThen([
            set('value', add(multiply(header(Header.random), Random.multiplier), Random.increment)),
            // This test passes a few more allocations than are sampled. JavaScript draws the same number and decides.
            passOnIf(atLeast(or(event.size, 8), shiftRight(value, 17)), 1),
            store(0, Header.random, value),
          ]),
        ]
      : [],
    store(entry, CacheEntry.start + CacheEntry.uses, subtract(field(CacheEntry.uses), 1)),
  ];
}

function findBase({ isNew, size, path, call, depth }: Event, { entry, value }: Locals, set: SetLocal): Code {
  const field = (word: number): Code[] => load(entry, Call.start + word);
  const sizeClass = [
    set('value', subtract(29, leadingZeros(or(size, 4)))),
    add(multiply(value, 4), shiftRight(size, value)),
  ];
  const importSpanKey = or(shiftRight(depth, DEPTH_BITS), shiftLeft(source, 32 - DEPTH_BITS));
  const rootKey = choose(equal(importSpanKey, header(Header.importSpan)), header(Header.rootKey), 0);
  return [
    set('low', path[0]),
    set('high', path[1]),
    set('entry', multiply(and(add(call, source), Call.count - 1), 4 * Call.words)),
    and(equal(field(Call.number), call), equal(field(Call.source), source)),
    set('base', ifThen(field(Call.base), isNew ? subtract(-2, sizeClass, rootKey) : add(-2), Type.i32)),
  ];
}

/** Writes the record, with a copy of the block's slot in `Recent`, and then updates that slot. */
function writeEvent({ kind, isNew, address, size, align, call }: Event, locals: Locals, set: SetLocal): Code {
  const { at, entry, place, key, value } = locals;
  const setRecent = (word: number, to: Operand): Code => store(place, Recent.start + word, to);
  const layout = or(shiftLeft(size, ALIGN_BITS), alignBitsOf(align));
  const page = multiply(shiftRight(place, Math.log2(4 * Recent.words * Touched.entries)), 4);
  const asNew = [
    [store(at, Log.layout, layout), store(at, Log.call, call)],
    [setRecent(Recent.key, key), setRecent(Recent.layout, layout), setRecent(Recent.site, value)],
    [setRecent(Recent.stamp, header(Header.time)), store(page, Touched.start, 1)],
  ];
  return [
    set('value', load(entry, CacheEntry.start + CacheEntry.value)),
    [store(at, Log.head, add(shiftLeft(heap, KIND_BITS), kind)), store(at, Log.address, address)],
    store(at, Log.value, value),
    [0, 2].map((word) => copyPair(at, Log.entry + word, place, Recent.start + word)),
    isNew ? asNew : [address, ifThen([setRecent(Recent.key, or(key, FREED)), setRecent(Recent.stamp, value)])],
    store(0, Header.end, add(at, 4 * Log.words)),
  ];
}
