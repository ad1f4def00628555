import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** The package finds itself by name, from the source and from any chunk of the build alike. */
const manifestPath = createRequire(import.meta.url).resolve('wasm-memory/package.json');

/** The path of a built file or folder, such as `chrome`. */
export function distPath(path: string): string {
  return join(dirname(manifestPath), 'dist', path);
}
