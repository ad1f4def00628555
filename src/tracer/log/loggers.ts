import { loggerBytes } from '../../wasm/logger/logger-module.ts';
import type { HookName } from '../../wasm/rewrite/hooks.ts';
import type { NativeApi } from '../modules/native.ts';
import type { Callee } from '../stacks/raw-stack.ts';

export interface LoggerImports {
  hooks: Record<HookName, Callee>;
  /** Without a memory, every event goes to the hooks. */
  log: { memory: WebAssembly.Memory | undefined; heap: number; source: number; mode: number; extend(): boolean };
}

/** Makes loggers. A hook table takes only Wasm functions, so even an instance that logs nothing needs a logger. */
export class Loggers {
  private readonly compiled: WebAssembly.Module[] = [];

  constructor(private readonly native: NativeApi) {}

  compile(is64 = false, logs = true): WebAssembly.Module {
    const { native, compiled } = this;
    const index = 2 * Number(is64) + Number(logs);
    if (!compiled[index]) {
      const bytes = loggerBytes(is64, logs);
      compiled[index] = logs && !native.validate(bytes) ? this.compile(is64, false) : new native.Module(bytes);
    }
    return compiled[index];
  }

  instantiate(is64: boolean, imports: LoggerImports): WebAssembly.Exports {
    const module = this.compile(is64, imports.log.memory !== undefined);
    return this.native.exportsOfInstance(new this.native.Instance(module, imports as unknown as WebAssembly.Imports));
  }
}
