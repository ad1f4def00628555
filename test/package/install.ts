import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../cli/workspace.ts';

export const exec = promisify(execFile);

/**
 * Does what npm does for a git URL, with the checkout's node_modules in place of a download: packs a copy of the
 * source files, which has to build itself, and unpacks that where no other package is.
 */
export async function installFromSource() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'wasm-memory-package-')));
  const [source, project] = [join(folder, 'source'), join(folder, 'project')];
  const { stdout } = await exec('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of stdout.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(source, file));
  }
  link(join(ROOT, 'node_modules'), join(source, 'node_modules'));

  const packed = await exec('npm', ['pack', '--json', '--ignore-scripts=false', '--pack-destination', folder], {
    cwd: source,
  });
  const [{ filename, files, unpackedSize }] = JSON.parse(packed.stdout);
  const tarball = join(folder, filename);
  const installed = join(project, 'node_modules/wasm-memory');
  mkdirSync(installed, { recursive: true });
  await exec('tar', ['-xzf', tarball, '-C', installed, '--strip-components=1']);
  rmSync(source, { recursive: true });

  const manifest = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  return {
    project,
    tarball,
    manifest,
    unpackedSize,
    files: files.map(({ path }) => path),
    command: join(installed, manifest.bin['wasm-memory']),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path, 'junction');
}
