import * as fs from 'node:fs';

const PAUSE = 20;
const TRIES = 10;

// Taken before the app can replace them with a mock file system.
const { lstatSync, renameSync, rmSync } = fs;

/** Renames a file over another. Windows refuses that while a reader or a virus scanner has the old one open. */
export function replaceFile(from: string, to: string): void {
  for (let tries = 0; tries < TRIES; tries++) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      const isInUse = /^E(PERM|ACCES|BUSY)$/.test((error as NodeJS.ErrnoException).code ?? '');
      if (process.platform !== 'win32' || !isInUse) throw error;
      if (lstatSync(to, { throwIfNoEntry: false })?.isDirectory()) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE);
    }
  }
  // Most programs that hold a file open still let it be moved aside and deleted.
  const aside = `${from}.${Date.now()}.old`;
  renameSync(to, aside);
  try {
    renameSync(from, to);
  } catch (error) {
    renameSync(aside, to);
    throw error;
  }
  rmSync(aside, { force: true });
}
