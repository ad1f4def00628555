import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { TYPED_ENTRIES } from './bundles.mjs';
import { fromRoot } from './folders.mjs';

const RELATIVE_IMPORT = /(["'])(\.[^"']*)\.ts\1/g;

/** Only an ES module can add to the types that Vitest's users import. Where there is no Vitest, it does nothing. */
const VITEST_MATCHERS = `import type { WasmMemoryMatchers } from './testing.cjs';
declare module 'vitest' {
  interface Matchers extends WasmMemoryMatchers<void> {}
}
`;

/** Writes the declarations that the entries lead to, as CommonJS. ESM re-exports them, so both see the same types. */
export function buildTypes(outDir) {
  const emitted = join(outDir, 'emitted');
  emitDeclarations(emitted);
  const names = new Set(TYPED_ENTRIES.map((name) => join('api', name)));
  for (const name of names) {
    const text = readFileSync(join(emitted, `${name}.d.ts`), 'utf8');
    for (const [, , path] of text.matchAll(RELATIVE_IMPORT)) names.add(join(dirname(name), path));
    mkdirSync(dirname(join(outDir, name)), { recursive: true });
    writeFileSync(join(outDir, `${name}.d.cts`), text.replace(RELATIVE_IMPORT, '$1$2.cjs$1'));
  }
  for (const name of TYPED_ENTRIES) writeFileSync(join(outDir, `api/${name}.d.ts`), `export * from './${name}.cjs';\n`);
  appendFileSync(join(outDir, 'api/testing.d.ts'), VITEST_MATCHERS);
  rmSync(emitted, { recursive: true });
}

function emitDeclarations(folder) {
  const config = join(folder, 'tsconfig.json');
  mkdirSync(folder);
  writeFileSync(
    config,
    JSON.stringify({
      extends: fromRoot('tsconfig.json'),
      // Checking is the job of `npm run typecheck`.
      compilerOptions: {
        noCheck: true,
        noEmit: false,
        declaration: true,
        emitDeclarationOnly: true,
        rootDir: fromRoot('src'),
        outDir: folder,
      },
      include: TYPED_ENTRIES.map((name) => fromRoot(`src/api/${name}.ts`)),
    }),
  );
  execFileSync(process.execPath, [fromRoot('node_modules/typescript/bin/tsc'), '--project', config], {
    stdio: ['ignore', 2, 2],
  });
}
