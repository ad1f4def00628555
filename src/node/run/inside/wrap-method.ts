import { patchFunction } from '../../../tracer/patch.ts';

/** Runs `around` in place of a method. `proceed` makes the original call. */
export function wrapMethod<Owner extends object>(
  owner: Owner,
  name: keyof Owner,
  around: (proceed: () => unknown, args: unknown[], receiver: Owner) => unknown,
): void {
  patchFunction(owner, name, {
    apply: (original, receiver, args) =>
      around(() => Reflect.apply(original as () => unknown, receiver, args), args, receiver),
  });
}
