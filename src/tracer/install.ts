import { watchInputs } from './inputs.ts';
import { interceptWebAssembly } from './modules/intercept.ts';
import { patchFunction } from './patch.ts';
import type { Settings } from './settings.ts';
import { defineHooksGlobal } from './sources/hooks-global.ts';
import { BUN_NOTE, IS_BUN } from './stacks/bun-stack.ts';
import type { Callee } from './stacks/raw-stack.ts';
import { sharedTracer, type Tracer } from './tracer.ts';
import { watchEmbind, watchFinalizers } from './wrappers/watch-wrappers.ts';

/** Starts tracing the modules that load from now on. Calling it again only applies the settings. */
export function installTracer(settings: Partial<Settings> = {}): Tracer {
  const tracer = sharedTracer();
  const { ledger } = tracer;
  Object.assign(
    tracer.settings,
    Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)),
  );
  // Figures of different modes cannot be added up, so the first heap fixes the mode.
  if (ledger.heaps.rows.length === 0) ledger.info.stackMode = tracer.settings.stacks;
  tracer.settings.stacks = ledger.info.stackMode;
  tracer.threads.watchMessages();
  if (tracer.intercepting) return tracer;
  tracer.intercepting = true;
  if (IS_BUN) ledger.note({ code: 'bun-stacks', text: BUN_NOTE });
  if (typeof WebAssembly === 'object') {
    interceptWebAssembly(tracer);
    watchGrowth(tracer);
    tracer.slots.watch(ledger, (above) => tracer.captureStack(above));
    tracer.traps.watch();
    tracer.errors.watch();
  }
  tracer.posted.watch();
  watchFinalizers(ledger, tracer.wrappers);
  tracer.modules.onRead = watchEmbind(tracer.wrappers, tracer.settings);
  watchInputs(ledger);
  defineHooksGlobal(tracer);
  defineConsoleGlobal(tracer);
  return tracer;
}

function watchGrowth(tracer: Tracer): void {
  const apply = (original: Callee, memory: WebAssembly.Memory, args: unknown[]): unknown =>
    tracer.memories.grow(
      memory,
      () => Reflect.apply(original, memory, args),
      () => tracer.captureStack(apply),
    );
  patchFunction(WebAssembly.Memory.prototype, 'grow', { apply });
}

/** Not `wasmMemory`: Emscripten's glue has a global variable of that name. */
function defineConsoleGlobal(tracer: Tracer): void {
  if ('WasmMemory' in globalThis) return;
  const value = {
    withLabel: <Result>(name: string, work: () => Result): Result => tracer.withLabel(name, work),
    mark: (name: string): void => tracer.ledger.mark(String(name)),
    round: async (): Promise<void> => tracer.ledger.round(),
  };
  Object.defineProperty(globalThis, 'WasmMemory', { value, configurable: true, writable: true });
}
