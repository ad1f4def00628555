import { readable } from '../../symbols/format-frame.ts';
import type { WasmModule } from '../../wasm/read-module.ts';
import { type Callee, describe, takeRawStack } from '../stacks/raw-stack.ts';

/** Enough to get past a generic loader. */
const LOADER_FRAMES = 12;

/** The script that called `callee`, if the engine can tell, and those beyond it. */
export function callersOf(callee: Callee): { caller: string | undefined; scripts: string[] } {
  const files = takeRawStack(callee, LOADER_FRAMES).map((frame) => describe(frame).file);
  return { caller: files[0], scripts: files.filter((file) => file !== undefined) };
}

/** Node's own Wasm, such as its HTTP parser, is no part of the app. */
export function isRuntimeScript(file: string | undefined): boolean {
  return file?.startsWith('node:internal/deps/') ?? false;
}

export function fileNameOf(url: string | undefined): string | undefined {
  if (!url || /^(data|blob):/.test(url)) return undefined;
  return readable(url).split(/[?#]/)[0].split(/[/\\]/).pop() || undefined;
}

/** A module that arrives as bytes has no name of its own, so it borrows that of the script that loaded it. */
export function nameAfterLoader(file: string | undefined): string | undefined {
  if (!file || file.startsWith('node:')) return undefined;
  const packageName = /.*node_modules[/\\]((?:@[^/\\]+[/\\])?[^./\\][^/\\]*)/.exec(file)?.[1];
  return packageName ?? fileNameOf(file)?.replace(/\.\w+$/, '');
}

/** Every Node-API add-on is loaded by the same runtime, so it is named after whoever called that. */
export function nameOfAddOn({ imports }: WasmModule, scripts: string[] = []): string | undefined {
  if (!imports.some(({ name }) => name.startsWith('napi_'))) return undefined;
  const [runtime, ...callers] = scripts.map(nameAfterLoader);
  return scripts[0]?.includes('node_modules') ? callers.find((name) => name && name !== runtime) : undefined;
}

/** Node runs an imported module from a script of its own making, which has the module's address. */
export function importedFile(scripts: string[] = []): string | undefined {
  if (!scripts[0]?.startsWith('node:internal/modules/esm/')) return undefined;
  return scripts.find((file) => !file.startsWith('node:'))?.match(/^.*\.wasm(?=$|[?#])/)?.[0];
}
