// Watches the two moments at which glue code shows a wrapper and its pointer together: when it registers a finalizer,
// and when embind creates a handle.

import type { Ledger } from '../../heap/ledger.ts';
import { Section } from '../../wasm/opcodes.ts';
import type { WasmModule } from '../../wasm/read-module.ts';
import { patchConstructor, patchFunction } from '../patch.ts';
import { classOf, numbersIn } from './read-wrapper.ts';
import type { WrapperLog } from './wrapper-log.ts';

/** A registry is ignored once this many more of its held values have missed a block than have hit one. */
const MAX_MISSES = 32;
/** Embind registers a type of this name in every module, even without RTTI. */
const EMBIND_MARK = Array.from('emscripten::memory_view<', (letter) => letter.charCodeAt(0));

/** A block that only a finalizer frees is a forgotten `.free()`, which the collector hides. */
export function watchFinalizers(ledger: Ledger, log: WrapperLog): void {
  if (typeof FinalizationRegistry !== 'function') return;
  const registries = new WeakMap<object, { misses: number; hasHit: boolean }>();

  patchFunction(FinalizationRegistry.prototype, 'register', {
    apply(register, registry, args) {
      const result = Reflect.apply(register, registry, args);
      const score = registries.get(registry);
      if (!score || log.finalizesHandle(args[0]) || score.misses > MAX_MISSES || ledger.heaps.rows.length === 0)
        return result;
      quietly(() => {
        const [wrapper, held] = args;
        // A closure shows nothing, so the pointer is looked for in the wrapper.
        const block = log.blockOf(typeof held === 'function' ? numbersIn(wrapper, 1) : numbersIn(held, 2));
        score.misses += block ? -1 : 1;
        if (!block) return;
        score.hasHit = true;
        log.addFinalized(block, classOf(wrapper), wrapper);
      });
      return result;
    },
  });

  patchConstructor(globalThis, 'FinalizationRegistry', ([cleanUp], construct) => {
    if (typeof cleanUp !== 'function') return construct(cleanUp);
    const score = { misses: 0, hasHit: false };
    const registry = construct((held: unknown) => {
      quietly(() => {
        const block = score.hasHit && log.blockOf(numbersIn(held, 2));
        if (block) log.finalizing(block);
      });
      ledger.finalize(() => cleanUp(held));
    });
    registries.set(registry, score);
    return registry;
  });
}

/**
 * Embind gives a raw pointer's handle no finalizer, and makes it with `Object.create(prototype, { record })`.
 * That function is patched only once a module needs it. Returns the way to tell of a module.
 */
export function watchEmbind(log: WrapperLog, settings: { checkAccess?: boolean }): (module: WasmModule) => void {
  let isPatched = false;
  function apply(create: typeof Object.create, self: unknown, args: unknown[]): object {
    const made = Reflect.apply(create, self, args);
    if (args.length < 2) return made;
    quietly(() => {
      const kind = classOf(made);
      if (kind.release !== 'delete') return;
      log.addHandle(made, kind);
      if (settings.checkAccess) log.noteType(made, kind);
    });
    return made;
  }
  return (module) => {
    if (isPatched || !usesEmbind(module)) return;
    isPatched = true;
    quietly(() => patchFunction(Object, 'create', { apply }));
  };
}

function usesEmbind({ bytes, sections }: WasmModule): boolean {
  const section = sections.find(({ id }) => id === Section.data);
  const data = bytes.subarray(section?.start ?? 0, section?.end ?? 0);
  const last = EMBIND_MARK.length - 1;
  for (let end = data.indexOf(EMBIND_MARK[last], last); end >= 0; end = data.indexOf(EMBIND_MARK[last], end + 1)) {
    if (EMBIND_MARK.every((byte, index) => data[end - last + index] === byte)) return true;
  }
  return false;
}

/** The app's own call has succeeded, and must not fail on our account. */
function quietly(look: () => void): void {
  try {
    look();
  } catch {
    // A revoked proxy, a frozen global or a full stack: the object goes without a type.
  }
}
