import { copyOfBytes } from '../../wasm/copy-of-bytes.ts';
import { OWN_NAME } from '../../wasm/rewrite/manifest.ts';
import type { KnownModule } from './known-module.ts';
import { isRuntimeScript } from './module-name.ts';
import type { ModuleRegistry, Origin } from './module-registry.ts';
import type { NativeApi } from './native.ts';

/** What stands behind a `WebAssembly.Module` that the app holds. No `known` means that it is left entirely alone. */
export interface Compiled {
  known?: KnownModule;
  /** Instantiated in its place: see `withoutStart`. */
  startless?: WebAssembly.Module;
}

type Bytes = Uint8Array<ArrayBuffer>;

/** Compiles the rewritten form of a module, and the original wherever that fails. */
export class Compiler {
  private readonly modules: ModuleRegistry;
  private readonly native: NativeApi;
  private readonly compiled = new WeakMap<WebAssembly.Module, Compiled>();

  constructor(modules: ModuleRegistry, native: NativeApi) {
    this.modules = modules;
    this.native = native;
  }

  /**
   * A copy of the source if it is a valid module of the app's. Anything else goes to the engine untouched, for the engine's
   * own error: rewriting could even make an invalid module valid.
   */
  accept(source: unknown, options: unknown[], origin: Origin): Bytes | undefined {
    try {
      const bytes = isRuntimeScript(origin.caller) ? undefined : copyOfBytes(source);
      // The source and not the copy, since only some engines take a SharedArrayBuffer.
      return bytes && this.native.validate(source as BufferSource, ...options) ? bytes : undefined;
    } catch {
      return undefined;
    }
  }

  compileSync(bytes: Bytes, origin: Origin, compile: (bytes: Bytes) => WebAssembly.Module): WebAssembly.Module {
    const { known, replacement } = this.modules.prepare(bytes, origin);
    if (known && replacement) {
      try {
        const startless = replacement.startless && compile(replacement.startless);
        return this.remember(compile(replacement.bytes), { known, startless });
      } catch (error) {
        this.modules.giveUp(known, error);
      }
    }
    return this.remember(compile(bytes), { known });
  }

  async compile(
    bytes: Bytes,
    options: unknown[],
    origin: Origin,
    compileOriginal: () => Promise<WebAssembly.Module> | WebAssembly.Module,
  ): Promise<WebAssembly.Module> {
    const { known, replacement } = this.modules.prepare(bytes, origin);
    if (known && replacement) {
      try {
        const startless = replacement.startless && (await this.native.compile(replacement.startless, ...options));
        return this.remember(await this.native.compile(replacement.bytes, ...options), { known, startless });
      } catch (error) {
        this.modules.giveUp(known, error);
      }
    }
    return this.remember(await compileOriginal(), { known });
  }

  /**
   * The engine streams the response first, so that its own checks apply and the body is used up as ever.
   * Where it fails, the result is an unread copy of the response, on which the app's own call can fail in its own words.
   */
  async compileStreaming(
    source: unknown,
    options: unknown[],
    caller: string | undefined,
  ): Promise<{ module: WebAssembly.Module } | { module?: undefined; refused: unknown }> {
    const response = (await source) as Response;
    let refused = response;
    let original: WebAssembly.Module;
    try {
      refused = response.clone();
      original = await this.native.compileStreaming(response, ...options);
    } catch {
      return { refused };
    }
    const bytes = await refused.arrayBuffer().catch(() => undefined);
    if (!bytes) return { module: original };
    return {
      module: await this.compile(new Uint8Array(bytes), options, { url: response.url, caller }, () => original),
    };
  }

  /** Undefined for what is no module. */
  lookUp(module: unknown, origin: Origin): Compiled | undefined {
    const seen = this.compiled.get(module as WebAssembly.Module);
    if (seen) return seen;
    // Checked first, so that "pause on caught exceptions" does not stop here on every load.
    if (ArrayBuffer.isView(module) || module instanceof ArrayBuffer) return undefined;
    let manifest: ArrayBuffer | undefined;
    try {
      [manifest] = this.native.customSections(module as WebAssembly.Module, OWN_NAME);
    } catch {
      return undefined;
    }
    const compiled = isRuntimeScript(origin.caller) ? {} : { known: this.modules.receive(manifest, origin) };
    this.remember(module as WebAssembly.Module, compiled);
    return compiled;
  }

  private remember(module: WebAssembly.Module, compiled: Compiled): WebAssembly.Module {
    this.compiled.set(module, compiled);
    return module;
  }
}
