import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { makeProject } from '../api/project.ts';
import { exec } from '../package/install.ts';
import { ROOT } from '../support/serve.ts';

/** Packs the library as it is built, once for a test file. Returns a way to make projects that have installed it. */
export function usePackedPackage() {
  const folder = mkdtempSync(join(tmpdir(), 'packed-'));
  beforeAll(async () => {
    // Without its scripts, or npm would build everything again.
    const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
    for (const part of ['dist/lib', 'dist/types']) cpSync(join(ROOT, part), join(folder, part), { recursive: true });
    const { stdout } = await exec('npm', ['pack', '--json'], { cwd: folder });
    await exec('tar', ['-xzf', JSON.parse(stdout)[0].filename], { cwd: folder });
  });
  afterAll(() => rmSync(folder, { recursive: true }));
  return (files: Record<string, string | Uint8Array>) => makeProject(files, join(folder, 'package'));
}
