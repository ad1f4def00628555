import type { StackId } from '../../trace/trace.ts';
import { LoggerMode } from '../../wasm/logger/layout.ts';
import { HOOK_NAMES } from '../../wasm/rewrite/hooks.ts';
import { HiddenExport, OWN_NAME } from '../../wasm/rewrite/manifest.ts';
import { type AccessHost, connectAccessChecks } from '../access-plug.ts';
import { type FaultTools, stackHooks } from '../faults/stack-hooks.ts';
import { Loggers } from '../log/loggers.ts';
import { isMemory, type Memories } from '../memories.ts';
import { HOOK_IMPORT, type HookCaller } from '../sources/hooks-router.ts';
import { type HookTools, moduleHooks } from '../sources/module-hooks.ts';
import type { StackModes } from '../stack-modes.ts';
import type { Threads } from '../threads/threads.ts';
import type { Compiled } from './compiler.ts';
import { checksumData } from './constant-data.ts';
import type { KnownModule } from './known-module.ts';
import type { ModuleRegistry } from './module-registry.ts';
import type { NativeApi } from './native.ts';
import { tapImports } from './tap-imports.ts';

/** One instantiation: what to give the engine, and what to do with its result. */
export interface Link {
  module: WebAssembly.Module;
  imports: WebAssembly.Imports | undefined;
  finish(instance: WebAssembly.Instance): WebAssembly.Instance;
}

type LinkTools = HookTools &
  FaultTools &
  AccessHost & {
    memories: Memories;
    modules: Pick<ModuleRegistry, 'giveUp' | 'traceThrough'>;
    threads: Pick<Threads, 'destinationOf' | 'checkCoverage'>;
    stackModes: Pick<StackModes, 'forInstance'>;
  };

export function isHidden(exportName: string): boolean {
  return exportName.startsWith(`${OWN_NAME}:`);
}

/** Ties each new instance to a heap, and connects its hooks. */
export class Linker {
  /** For rewritten instances: their exports without ours. */
  readonly visibleExports = new WeakMap<WebAssembly.Instance, WebAssembly.Exports>();
  /** Where the app made a memory. Glue does that at once, and the instance only in some later callback. */
  readonly memoryStacks = new WeakMap<object, StackId>();
  private readonly tools: LinkTools;
  private readonly native: NativeApi;
  readonly loggers: Loggers;
  private sources = 0;

  constructor(tools: LinkTools, native: NativeApi) {
    this.tools = tools;
    this.native = native;
    this.loggers = new Loggers(native);
  }

  begin(
    module: WebAssembly.Module,
    imports: WebAssembly.Imports | undefined,
    { known, startless }: Compiled,
    madeAt: StackId,
  ): Link {
    if (!known) return { module, imports, finish: (instance) => instance };
    const wanted = this.native.importsOf(module);
    const memoryImport = wanted.find(({ kind }) => kind === 'memory')?.name;
    const hookImports = wanted.filter(({ kind, name }) => kind === 'function' && HOOK_IMPORT.test(name));
    const caller: HookCaller = { known };
    const tap = (name: string, value: unknown): unknown => {
      if (name === memoryImport && isMemory(value)) caller.memory ??= value;
      const callsHook = typeof value === 'function' && hookImports.some((hook) => hook.name === name);
      return callsHook ? this.tools.hooksRouter.announcing(caller, value as () => unknown) : value;
    };
    return {
      module: startless ?? module,
      imports: imports && (memoryImport !== undefined || hookImports.length > 0) ? tapImports(imports, tap) : imports,
      finish: (instance) => {
        const exports = this.native.exportsOfInstance(instance);
        try {
          this.hideOurExports(instance, exports);
          const named = known.manifest?.memoryExport;
          caller.memory = [named !== undefined && exports[named], caller.memory, ...Object.values(exports)].find(
            isMemory,
          );
          this.connect(known, exports, caller.memory, madeAt);
          const { memory } = caller;
          if (memory) connectAccessChecks(this.tools, { known, exports, memory, native: this.native });
        } catch (error) {
          this.tools.modules.giveUp(known, error);
        }
        if (startless) (exports[HiddenExport.start] as () => void)();
        return instance;
      },
    };
  }

  private hideOurExports(instance: WebAssembly.Instance, exports: WebAssembly.Exports): void {
    if (!(HiddenExport.connect in exports)) return;
    const visible: WebAssembly.Exports = Object.create(null);
    for (const name of Object.keys(exports)) if (!isHidden(name)) visible[name] = exports[name];
    this.visibleExports.set(instance, Object.freeze(visible));
  }

  private connect(
    known: KnownModule,
    exports: WebAssembly.Exports,
    memory: WebAssembly.Memory | undefined,
    madeAt: StackId,
  ): void {
    const { ledger, memories, threads, stackModes } = this.tools;
    ledger.modules.edit(known.id).instanceCount++;
    const destination = memory && threads.destinationOf(memory, known.id);
    if (!memory || !destination) return;
    const { heap } = destination;
    if (heap && heap.facts.createdStack === undefined) {
      const createdStack = this.memoryStacks.get(memory) ?? madeAt;
      Object.assign(ledger.heaps.edit(heap.id).facts, { createdStack, maximumBytes: known.maximumBytes });
    }
    const connect = exports[HiddenExport.connect];
    const isTraced = known.manifest?.allocator !== undefined && typeof connect === 'function';
    if (known.manifest && typeof connect === 'function') {
      const source = ++this.sources;
      const stacks = stackModes.forInstance(known, exports, destination, this.tools.log.siteCache, source);
      const shadow = memories.watchStack(memory, exports[HiddenExport.stackPointer], known.manifest.dataEnd);
      memories.watchCalls(memory, exports[HiddenExport.lastCall]);
      const moves = stackHooks(this.tools, { exports, memory, heap, shadow });
      const logger = this.loggers.instantiate(known.manifest.is64 ?? false, {
        hooks: { ...moduleHooks(this.tools, { source, module: known, memory, destination, stacks }), ...moves },
        log: {
          memory: this.tools.log.memory,
          extend: this.tools.log.extend,
          heap: heap?.id ?? 0,
          source,
          mode: LoggerMode[ledger.info.stackMode],
        },
      });
      if (heap && isTraced) heap.checks.isAllocatorKnown = known.manifest.structure !== undefined;
      connect(...HOOK_NAMES.slice(0, connect.length).map((name) => logger[name]));
    }
    if (isTraced) {
      // A memory that is new holds no pointer yet.
      if (heap?.facts.source === 'none')
        known.dataChecksums ??= checksumData(memory.buffer, known.manifest?.dataEnd ?? 0);
      if (heap) ledger.heaps.edit(heap.id).facts.source = 'module';
      threads.checkCoverage(destination);
    } else if (heap?.facts.source === 'module') {
      const { allocator } = ledger.modules.rows[heap.facts.module ?? known.id];
      if (allocator) this.tools.modules.traceThrough(known, allocator, 'host');
    }
  }
}
