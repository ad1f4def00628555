import {
  type Heap,
  type HeapId,
  NO_STACK,
  type Overflow,
  type Realm,
  type StackId,
  type Trap,
} from '../trace/trace.ts';
import { within } from './errors/explanation.ts';
import { formatBytes, formatCount } from './format.ts';
import { heapName } from './heap-map.ts';
import type { Selection } from './select.ts';
import { namesAppLine, placeOf } from './titles.ts';
import { blamedStack } from './violations.ts';

export interface TrapRow {
  realm: Realm;
  /** The stack that names the user's line. */
  stack: StackId;
  /** False where the app caught it and nothing else is known to be wrong, as when a test expects a panic. */
  isSerious: boolean;
  /** What happened, where, and what is known of the cause. */
  message: string;
}

const MAX_TRAPS = 3;
const MESSAGE_LENGTH = 80;
/** How Emscripten's glue, and others, word an abort for lack of memory. */
const OUT_OF_MEMORY = /\bOOM\b|out of memory|enlarge memory/i;
/** V8's and SpiderMonkey's words for the end of the engine's own stack. */
const CALL_STACK = /call stack|too much recursion/i;

/** The first trap of each heap, the earliest first. Instances that trap in the same way are one row. */
export function selectTraps(selection: Selection): TrapRow[] {
  const rows = selection.realms
    .flatMap(({ realm, offset, keepsOrigin }) =>
      realm.heaps.flatMap(({ trap }, heap) =>
        trap && keepsOrigin({ heap, stack: trap.stack, allocStack: trap.callerStack })
          ? [{ time: offset + trap.time, row: rowOf(realm, heap, trap, selection.query.inTab) }]
          : [],
      ),
    )
    .sort((a, b) => a.time - b.time);
  return [...new Map(rows.map(({ row }) => [row.message, row])).values()].slice(0, MAX_TRAPS);
}

function rowOf(realm: Realm, id: HeapId, trap: Trap, inTab = false): TrapRow {
  // An engine keeps ten frames of an error, and in a deep call none of them is the user's.
  const isCut = !namesAppLine(realm, trap.stack) && namesAppLine(realm, trap.callerStack);
  const place = placeOf(realm, trap.stack);
  const times = trap.count > 1 ? ` at least ${formatCount(trap.count)} times${place ? ', first' : ''}` : '';
  const cause = causeOf(realm, id, trap);
  const retry = inTab ? 'turn on “Check memory access” in the settings' : 'trace it again with --check-access';
  const message = [
    `Trap: ${heapName(realm, id)} trapped${times}${place ? ` in ${place}` : ''}: ${sentence(trap.message)}`,
    isCut && `The error's stack ends before your code. Its newest block is from ${placeOf(realm, trap.callerStack)}.`,
    cause ??
      (couldCheckAccess(realm, realm.heaps[id]) && `If it may have used freed memory or overrun a block, ${retry}.`),
  ];
  const stack = isCut ? trap.callerStack : trap.stack;
  return { realm, stack, isSerious: trap.uncaught || cause !== undefined, message: message.filter(Boolean).join(' ') };
}

/** The heap's trap in a sentence, if it may come of a stack that had leaked. A panic that recurs leaks stack too, but as its effect. */
export function trapAfterStackLeak(
  realm: Realm,
  { trap }: Heap,
  leak: StackId | undefined,
  fewestDrops: number,
): string | undefined {
  if (!trap || (trap.stackDrops ?? 0) < fewestDrops) return undefined;
  const { frame } = realm.stacks;
  const hasOtherCause =
    trap.failure || OUT_OF_MEMORY.test(trap.message) || frame[trap.stack] === frame[leak ?? NO_STACK];
  if (!trap.overflow && (hasOtherCause || !trap.uncaught)) return undefined;
  const effect = trap.overflow
    ? 'The stack then overflowed, and the module trapped'
    : 'The module then trapped, as it may when its stack runs out';
  return `${effect}: ${sentence(trap.message)}`;
}

export function describeOverflow(realm: Realm, { usedBytes, roomBytes, stack }: Overflow): string {
  const place = placeOf(realm, stack);
  const room = `${formatBytes(usedBytes)} was in use, with room for at most ${formatBytes(roomBytes)}`;
  return `overflowed${place ? ` in ${place}` : ''}: ${room}.`;
}

function couldCheckAccess({ modules }: Realm, { source, module }: Heap): boolean {
  return source === 'module' && module !== undefined && !modules[module].checksAccess;
}

function sentence(text: string): string {
  const [line] = text.split(/\n|\. /);
  return line.length > MESSAGE_LENGTH ? `${line.slice(0, MESSAGE_LENGTH)}…` : `${line.replace(/\.$/, '')}.`;
}

function causeOf(realm: Realm, id: HeapId, trap: Trap): string | undefined {
  const heap = realm.heaps[id];
  const { overflow, failure, message } = trap;
  if (overflow) return `Its shadow stack ${describeOverflow(realm, overflow)}`;
  if (failure) {
    const limit = describeLimit(heap, failure.size);
    return `An allocation of ${formatBytes(failure.size)} had failed${within(realm, failure.stack)}${limit ? `: ${limit}` : ''}.`;
  }
  if (OUT_OF_MEMORY.test(message)) {
    const limit = heap.maximumBytes === undefined ? '' : `, and its maximum is ${formatBytes(heap.maximumBytes)}`;
    return `An allocation failed: its memory has ${formatBytes(heap.memoryBytes)}${limit}.`;
  }
  if (heap.errors?.some(({ time }) => time <= trap.time)) return 'An earlier error may be the cause.';
  const [violation] = realm.violations
    .filter(({ heap: other, time }) => other === id && time <= trap.time)
    .sort((a, b) => a.time - b.time);
  if (violation) return `An earlier ${violation.kind}${within(realm, blamedStack(violation))} may be the cause.`;
  if (CALL_STACK.test(message)) return 'Its calls nested too deeply, as in a recursion without end.';
  // A memory of fixed size is at its maximum from the start, which says nothing.
  const hasFilledUp = heap.memoryBytes === heap.maximumBytes && realm.growths.some((growth) => growth.heap === id);
  return hasFilledUp ? `Its memory had grown to its maximum of ${formatBytes(heap.memoryBytes)}.` : undefined;
}

function describeLimit({ memoryBytes, maximumBytes, liveBytes }: Heap, size: number): string | undefined {
  if (maximumBytes === undefined) return undefined;
  const maximum = formatBytes(maximumBytes);
  if (memoryBytes >= maximumBytes)
    return `its memory is at its maximum of ${maximum}, with ${formatBytes(liveBytes)} live`;
  return memoryBytes + size > maximumBytes ? `its memory would have passed its maximum of ${maximum}` : undefined;
}
