import type { Entry, EntryShape, Role } from '../allocator.ts';
import { Type } from '../opcodes.ts';
import { signatureOf, type WasmModule } from '../read-module.ts';

/** The C or Rust declaration of a role, by its parameters' names. */
export interface Prototype {
  params: string[];
  shape: EntryShape;
}

export type Param = 'unused' | 'address' | 'size' | 'oldSize' | 'count' | 'align' | 'out';

export function prototype(kind: EntryShape['kind'], params: Param[], zeroed = false): Prototype {
  const positions = Object.fromEntries(params.flatMap((param, i) => (param === 'unused' ? [] : [[param, i]])));
  return { params, shape: { kind, ...positions, ...(zeroed && { zeroed }) } as EntryShape };
}

export const PROTOTYPES: Record<Role, Prototype> = {
  malloc: prototype('alloc', ['size']),
  free: prototype('free', ['address']),
  calloc: prototype('alloc', ['count', 'size'], true),
  realloc: prototype('realloc', ['address', 'size']),
  memalign: prototype('alloc', ['align', 'size']),
  aligned_alloc: prototype('alloc', ['align', 'size']),
  posix_memalign: prototype('alloc', ['out', 'align', 'size']),
  rust_alloc: prototype('alloc', ['size', 'align']),
  rust_alloc_zeroed: prototype('alloc', ['size', 'align'], true),
  rust_dealloc: prototype('free', ['address', 'size', 'align']),
  rust_realloc: prototype('realloc', ['address', 'oldSize', 'align', 'size']),
};

export function resultCountOf({ shape }: Prototype): number {
  return shape.kind === 'free' ? 0 : 1;
}

/** The function as an entry, if it has the prototype's signature. */
export function entryWith(module: WasmModule, functionIndex: number, wanted: Prototype): Entry | undefined {
  const { params = [], results = [] } = signatureOf(module, functionIndex) ?? {};
  const fits =
    params.length === wanted.params.length &&
    results.length === resultCountOf(wanted) &&
    [...params, ...results].every((type) => type === Type.i32);
  return fits ? { ...wanted.shape, functionIndex } : undefined;
}
