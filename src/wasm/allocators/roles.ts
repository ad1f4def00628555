import type { Entry, EntryShape, Role } from '../allocator.ts';
import { Type } from '../opcodes.ts';
import { type Signature, signatureOf, type WasmModule, wordTypeOf } from '../read-module.ts';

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

export function signatureFor(module: WasmModule, { params, shape }: Prototype): Signature {
  const word = wordTypeOf(module);
  const result = shape.kind === 'alloc' && shape.out !== undefined ? Type.i32 : word;
  return { params: params.map(() => word), results: shape.kind === 'free' ? [] : [result] };
}

/** The function as an entry, if it has the prototype's signature. */
export function entryWith(module: WasmModule, functionIndex: number, wanted: Prototype): Entry | undefined {
  const { params = [], results = [] } = signatureOf(module, functionIndex) ?? {};
  const expected = signatureFor(module, wanted);
  return `${params}>${results}` === `${expected.params}>${expected.results}`
    ? { ...wanted.shape, functionIndex }
    : undefined;
}
