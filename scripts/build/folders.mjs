import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

export function fromRoot(path) {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

/**
 * Has `write` fill an empty folder, then moves its files into `target` one by one.
 * A failed build leaves `target` as it was, and a program that is using it never sees half a file.
 */
export async function replaceFolder(target, write) {
  mkdirSync(target, { recursive: true });
  const staging = mkdtempSync(join(dirname(target), '.build-'));
  try {
    await write(staging);
    const files = listFiles(staging);
    for (const file of files) {
      mkdirSync(dirname(join(target, file)), { recursive: true });
      renameSync(join(staging, file), join(target, file));
    }
    for (const file of listFiles(target)) {
      if (!files.includes(file)) rmSync(join(target, file), { force: true });
    }
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function listFiles(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)));
}
