import { External, Type } from '../opcodes.ts';
import { is64 } from '../read-module.ts';
import { type Code, callIndirect, globalGet, globalSet, i32Const, ifThen, localGet, tableSet } from './assembler.ts';
import { CONTEXT_PARAMS, type ContextOf, noContext } from './call-context.ts';
import type { FunctionEdit } from './function-edit.ts';
import { HiddenExport } from './manifest.ts';
import type { ModuleEdit } from './module-edit.ts';

/**
 * What a rewritten module reports, with each hook's arguments. `hookParams` gives their types. The call context follows them.
 * Files instrumented ahead of time depend on this list: add hooks at the end, and change none.
 */
export const HOOKS = {
  connected: ['missedEvents'],
  allocated: ['address', 'size', 'align', 'zeroed'],
  freeing: ['address', 'size', 'align'],
  reallocating: ['address', 'oldSize', 'align'],
  reallocated: ['address', 'size', 'align'],
  grew: ['pagesBefore', 'pagesAfter'],
  stackMoved: ['from', 'to'],
  throwing: ['pointer'],
  /**
   * A chance to capture a call's base: when the call starts, or before it gets too deep for a stack to reach its
   * caller.
   */
  deepened: [],
} as const;

/** What a hook gets when an operation states no alignment. For no size it gets `UNKNOWN_SIZE`. */
export const UNKNOWN_ALIGN = 0;

export type HookName = keyof typeof HOOKS;
export const HOOK_NAMES = Object.keys(HOOKS) as HookName[];

/**
 * Gives the code that calls a hook from inside this function. Each argument is code that pushes it. With no function the
 * hook is not about a block: it gets no call context, and nothing is missed if it is skipped.
 */
export type CallHook = <Name extends HookName>(
  from: FunctionEdit | undefined,
  hook: Name,
  values: Record<(typeof HOOKS)[Name][number], Code>,
) => Code;

export interface Hooks {
  withContext(contextOf: ContextOf): CallHook;
  /** Calls `deepened` with the context that this code pushes. */
  deepened(context: Code): Code;
}

const FLAGS: string[] = ['missedEvents', 'zeroed'];

/** On a 64-bit memory every address, size, alignment and page count is `i64`. All else is `i32`. */
export function hookParams(hook: HookName, is64: boolean): number[] {
  return [...HOOKS[hook].map((name) => (is64 && !FLAGS.includes(name) ? Type.i64 : Type.i32)), ...CONTEXT_PARAMS];
}

/**
 * Adds a table for the hooks and an export that fills it. An import would shift every function index, and would stop the
 * module from running where there is no tracer. Until the table is filled, hooks are skipped.
 */
export function addHooks(edit: ModuleEdit, isSnapshot = false): Hooks {
  const table = edit.addTable(HOOK_NAMES.length);
  const [isConnected, missedEvents] = [edit.addGlobal(Type.i32), edit.addGlobal(Type.i32)];
  const types = HOOK_NAMES.map((hook) => edit.addType(hookParams(hook, is64(edit.module))));
  const callSlot = (hook: HookName): Code => {
    const slot = HOOK_NAMES.indexOf(hook);
    return [i32Const(slot), callIndirect(types[slot], table)];
  };
  const connect = edit.addFunction(
    HOOK_NAMES.map(() => Type.funcref),
    [],
    [
      HOOK_NAMES.map((_, slot) => [i32Const(slot), localGet(slot), tableSet(table)]),
      [i32Const(1), globalSet(isConnected)],
      [isSnapshot ? i32Const(1) : globalGet(missedEvents), noContext(), callSlot('connected')],
    ],
  );
  edit.addExport(HiddenExport.connect, External.function, connect);
  const ifConnected = (then: Code, otherwise?: Code): Code => [globalGet(isConnected), ifThen(then, otherwise)];
  return {
    withContext: (contextOf) => (from, hook, values) => {
      const pushes = HOOKS[hook].map((argument: keyof typeof values) => values[argument]);
      if (!from) return ifConnected([pushes, noContext(), callSlot(hook)]);
      return ifConnected([pushes, contextOf(from), callSlot(hook)], [i32Const(1), globalSet(missedEvents)]);
    },
    deepened: (context) => ifConnected([context, callSlot('deepened')]),
  };
}
