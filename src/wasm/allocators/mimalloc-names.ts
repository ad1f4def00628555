// Microsoft's mimalloc by name, for builds whose structure is not recognised, such as with its debug checks.
// Each of its many entry points has the fast path inlined, so all must be wrapped.

import { type Param, PROTOTYPES, type Prototype, prototype } from './roles.ts';

const ENTRY =
  /^mi_(heap_)?(malloc|zalloc|calloc|mallocn|p?valloc|new|new_n|realloc|reallocf|rezalloc|expand)(_small)?(_aligned)?(_at)?(_nothrow)?$/;
/** It defines C++'s operators itself. */
const OPERATOR_NEW =
  /^(_Zn[wa]m|operator new(\[\])?\(unsigned long)(St11align_val_t|, std::align_val_t)?(RKSt9nothrow_t|, std::nothrow_t const&)?\)?$/;

/** A name spells out its parameters: `mi_heap_calloc_aligned(heap, count, size, align)`. */
export function mimallocPrototypeOf(name: string): Prototype | undefined {
  if (name === 'mi_cfree') return PROTOTYPES.free;
  const [isOperator, , , isAligned, isNothrow] = OPERATOR_NEW.exec(name) ?? [];
  if (isOperator) return prototype('alloc', ['size', ...given(isAligned, 'align'), ...given(isNothrow, 'unused')]);
  const [, heap, verb, , aligned, at] = ENTRY.exec(name) ?? [];
  if (!verb) return undefined;
  const resizes = /^(re|expand)/.test(verb);
  const params: Param[] = [
    ...given(heap, 'unused'),
    ...given(resizes, 'address'),
    ...given(/^calloc|n$/.test(verb), 'count'),
    'size',
    // With an offset it is not the block that is aligned.
    ...given(aligned, at ? 'unused' : 'align'),
    ...given(at, 'unused'),
  ];
  return prototype(resizes ? 'realloc' : 'alloc', params, /^[cz]alloc/.test(verb));
}

function given(condition: unknown, param: Param): Param[] {
  return condition ? [param] : [];
}
