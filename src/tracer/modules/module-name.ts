import { type Callee, describe, takeRawStack } from '../stacks/raw-stack.ts';

/** The script that called `callee`, if the engine can tell. */
export function callerOf(callee: Callee): string | undefined {
  const [frame] = takeRawStack(callee, 1);
  return frame && describe(frame).file;
}

/** Node's own Wasm, such as its HTTP parser, is no part of the app. */
export function isRuntimeScript(file: string | undefined): boolean {
  return file?.startsWith('node:internal/deps/') ?? false;
}

export function fileNameOf(url: string | undefined): string | undefined {
  if (!url || /^(data|blob):/.test(url)) return undefined;
  return url.split(/[?#]/)[0].split(/[/\\]/).pop() || undefined;
}

/** A module that arrives as bytes has no name of its own, so it borrows that of the script that loaded it. */
export function nameAfterLoader(file: string | undefined): string | undefined {
  if (!file || file.startsWith('node:')) return undefined;
  const packageName = /.*node_modules[/\\]((?:@[^/\\]+[/\\])?[^./\\][^/\\]*)/.exec(file)?.[1];
  return packageName ?? fileNameOf(file)?.replace(/\.\w+$/, '');
}
