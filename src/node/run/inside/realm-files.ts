import * as fs from 'node:fs';
import { join } from 'node:path';
import { replaceFile } from '../../replace-file.ts';
import type { Session } from '../session.ts';

// Taken before the app can replace them with a mock file system.
const { existsSync, mkdirSync, rmSync, writeFileSync } = fs;

/** The files of one realm: see session.ts. A full disk must not fail the app, so nothing here throws. */
export class RealmFiles {
  readonly #path: string;
  #usesSpare = false;
  /** The file that tells `run` why the realm's own file is out of date. */
  #failure?: string;

  constructor(
    private readonly session: Session,
    private readonly key: string,
  ) {
    this.#path = join(session.folder, 'realms', key);
  }

  write(ending: string, bytes: Uint8Array): void {
    let code = this.#usesSpare ? this.#writeSpare(ending, bytes) : writeWhole(this.#path, ending, bytes);
    if (code && !this.#usesSpare && !this.#writeSpare(ending, bytes)) [code, this.#usesSpare] = [undefined, true];
    if (ending !== 'realm') return;
    attempt(() => {
      if (this.#failure) rmSync(this.#failure, { force: true });
      this.#failure = code && `${this.#path}.${code}.failed`;
      if (this.#failure) writeFileSync(this.#failure, '');
    });
  }

  #writeSpare(ending: string, bytes: Uint8Array): string | undefined {
    const { folder, spareFolder } = this.session;
    // A process that has outlived the run must leave nothing behind.
    if (!existsSync(join(folder, 'realms'))) return 'ENOENT';
    attempt(() => mkdirSync(spareFolder, { mode: 0o700 }));
    return writeWhole(join(spareFolder, this.key), ending, bytes);
  }
}

function writeWhole(path: string, ending: string, bytes: Uint8Array): string | undefined {
  const code = attempt(() => {
    writeFileSync(`${path}.part`, bytes);
    replaceFile(`${path}.part`, `${path}.${ending}`);
  });
  if (code) attempt(() => rmSync(`${path}.part`, { force: true }));
  return code;
}

/** Returns the code of the error, if there was one. */
function attempt(action: () => void): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? 'UNKNOWN';
  }
}
