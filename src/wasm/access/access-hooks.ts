import { External, Op, Type } from '../opcodes.ts';
import {
  type Code,
  call,
  callIndirect,
  globalGet,
  globalSet,
  i32Const,
  ifThen,
  localGet,
  tableSet,
} from '../rewrite/assembler.ts';
import type { ModuleEdit } from '../rewrite/module-edit.ts';
import { ACCESS_HOOK_NAMES, ACCESS_HOOKS, AccessExport, type AccessHook, hookParams } from './protocol.ts';

/** A table for the access hooks, and an export that fills it. Until then the module behaves as the original does. */
export class AccessHooks {
  /** Pushes whether the table is filled. */
  readonly isConnected: Code;
  private readonly edit: ModuleEdit;
  private readonly table: number;
  private readonly types: number[];
  private readonly helpers = new Map<AccessHook, number>();

  constructor(edit: ModuleEdit) {
    this.edit = edit;
    this.table = edit.addTable(ACCESS_HOOK_NAMES.length);
    this.types = ACCESS_HOOK_NAMES.map((hook) => edit.addType(hookParams(hook), [Type.i32]));
    const connected = edit.addGlobal(Type.i32);
    this.isConnected = globalGet(connected);
    const fill = ACCESS_HOOK_NAMES.map((_, slot) => [i32Const(slot), localGet(slot), tableSet(this.table)]);
    const params = ACCESS_HOOK_NAMES.map(() => Type.funcref);
    const connect = edit.addFunction(params, [], [fill, i32Const(1), globalSet(connected)]);
    edit.addExport(AccessExport.connect, External.function, connect);
  }

  /** For code that has tested `isConnected`. Each argument is code that pushes it. */
  call<Name extends AccessHook>(hook: Name, values: Record<(typeof ACCESS_HOOKS)[Name][number], Code>): Code {
    return [ACCESS_HOOKS[hook].map((argument: keyof typeof values) => values[argument]), this.callSlot(hook)];
  }

  /**
   * Takes the arguments from the stack, and goes through a function of its own, which keeps a million call sites short.
   * Unconnected, it returns its argument number `otherwise`, or 0.
   */
  callSafely(hook: AccessHook, otherwise?: number): Code {
    let helper = this.helpers.get(hook);
    if (helper === undefined) {
      const params = hookParams(hook);
      const forward = [params.map((_, i) => localGet(i)), this.callSlot(hook)];
      const fallback = otherwise === undefined ? i32Const(0) : localGet(otherwise);
      helper = this.edit.addFunction(params, [Type.i32], [this.isConnected, ifThen(forward, fallback, Type.i32)]);
      this.helpers.set(hook, helper);
    }
    return call(helper);
  }

  /** As `callSafely`, for a hook whose result says nothing. */
  tell(hook: AccessHook): Code {
    return [this.callSafely(hook), Op.drop];
  }

  private callSlot(hook: AccessHook): Code {
    const slot = ACCESS_HOOK_NAMES.indexOf(hook);
    return [i32Const(slot), callIndirect(this.types[slot], this.table)];
  }
}
