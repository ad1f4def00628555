import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import type { Realm } from '../../src/trace/trace.ts';
import { ROOT } from '../support/serve.ts';

/** Runs CommonJS source in a process of its own, with a tracer in every thread. Returns the main thread's realm. */
export async function runTraced(
  source: string,
  settings = {},
  flags: string[] = [],
): Promise<Realm & { printed: string }> {
  const folder = await mkdtemp(join(tmpdir(), 'wasm-memory-'));
  const [preload, script] = [join(folder, 'preload.cjs'), join(folder, 'script.cjs')];
  const contents = `import { isMainThread } from 'node:worker_threads';
    import { writeFileSync } from 'node:fs';
    import { installTracer } from './src/tracer/install.ts';
    import { toPlainTrace } from './src/trace/write-trace.ts';
    const tracer = installTracer(${JSON.stringify(settings)});
    if (isMainThread) process.on('exit', () => writeFileSync(__dirname + '/realm.json', JSON.stringify(toPlainTrace({ realms: [tracer.realm()] }).realms[0])));`;
  try {
    await build({ stdin: { contents, resolveDir: ROOT }, bundle: true, platform: 'node', outfile: preload });
    await writeFile(script, source);
    const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-r', preload, script], { cwd: ROOT });
    return { ...JSON.parse(await readFile(join(folder, 'realm.json'), 'utf8')), printed: stdout };
  } finally {
    await rm(folder, { recursive: true });
  }
}
