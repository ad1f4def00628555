// What a module with access checks and the tracer agree on. Files instrumented ahead of time depend on all of it.

import { External, Section, Type } from '../opcodes.ts';
import { MAGIC_AND_VERSION } from '../read-module.ts';
import { type Code, functionType, name, unsigned, vector } from '../rewrite/assembler.ts';
import { ByteWriter } from '../rewrite/byte-writer.ts';
import { OWN_NAME } from '../rewrite/manifest.ts';

/** The byte that fills red zones and freed blocks. It is invalid in UTF-8, and four of them make no likely address. */
export const POISON = 0xf7;
export const POISON_WORD = (POISON * 0x01010101) | 0;

/** Each hook's arguments. They and the one result are `i32`. Add hooks at the end, and change none. */
export const ACCESS_HOOKS = {
  /** Returns the bytes to add for a red zone. */
  requesting: ['size', 'count', 'align'],
  /** Returns 1 if the allocation failed and is worth another try. */
  obtained: ['address', 'size', 'padding'],
  /** Returns 1 if the tracer takes the free over. It calls release number `entry` later, with these arguments. */
  discarding: ['entry', 'address', 'statedSize', 'other'],
  /** Returns `MOVE`, or else the padding that the block has. */
  resizing: ['address', 'size', 'canMove'],
  resized: ['address', 'result', 'size', 'entry', 'align'],
  /** Allocator code that cannot be redirected is about to free the block, or to resize it in place. */
  inlinedRelease: ['address', 'isResize', 'size'],
  /** Code outside the allocator has read the size in front of a block. Returns it without the red zone. */
  sizeRead: ['header', 'address'],
  /** The bytes of an access look like poison. Returns the base to use in its place. */
  touching: ['base', 'offset', 'shape'],
  /** Returns 1 if `moved` must be called after the operation. */
  moving: ['target', 'source', 'length', 'hasSource'],
  moved: [],
  /** The stack pointer would sink below its limit. Returns the value to give it. */
  stackExceeded: ['from', 'to'],
} as const;

export type AccessHook = keyof typeof ACCESS_HOOKS;
export const ACCESS_HOOK_NAMES = Object.keys(ACCESS_HOOKS) as AccessHook[];

/** From `resizing`: allocate a new block instead, so that the old one can go into quarantine. */
export const MOVE = -1;

export const AccessExport = {
  connect: `${OWN_NAME}:check`,
  /** `(size) => address`, which the ledger does not hear of. */
  allocate: `${OWN_NAME}:allocate`,
  /** With an entry's number after it: `(address, statedSize, other)`, which the ledger does not hear of. */
  release: `${OWN_NAME}:release-`,
  /** Only in position-independent code: `() => address`, below which its stack must not sink. */
  dataEnd: `${OWN_NAME}:data-end`,
  setStackLimit: `${OWN_NAME}:set-stack-limit`,
} as const;

export function shapeOf(width: number, isWrite: boolean): number {
  return (width << 1) | Number(isWrite);
}

export function hookParams(hook: AccessHook): number[] {
  return ACCESS_HOOKS[hook].map(() => Type.i32);
}

/** A module that exports the hooks it imports, since only a Wasm function fits in a table. */
export function accessBridgeBytes(): Uint8Array<ArrayBuffer> {
  const each = (entry: (hook: AccessHook, index: Code) => Code): Code =>
    vector(ACCESS_HOOK_NAMES.map((hook, index) => entry(hook, unsigned(index))));
  const types = each((hook) => functionType(hookParams(hook), [Type.i32]));
  const imports = each((hook, index) => [name('hooks'), name(hook), External.function, index]);
  const exports = each((hook, index) => [name(hook), External.function, index]);
  return new ByteWriter()
    .write(MAGIC_AND_VERSION)
    .section(Section.type, types)
    .section(Section.import, imports)
    .section(Section.export, exports)
    .finish();
}
