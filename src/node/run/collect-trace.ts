import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize } from 'node:v8';
import { formatDuration } from '../../analysis/format.ts';
import type { Realm, Trace } from '../../trace/trace.ts';
import { traceOf } from '../../trace/write-trace.ts';
import { symbolicate } from '../symbolicate.ts';
import { moduleFile, realmFile, type SavedRealm } from './session.ts';

/** Makes one trace of what the script's threads saved, the main thread first. */
export function collectTrace(folder: string): Trace {
  if (!existsSync(join(folder, realmFile(0)))) {
    throw new Error(`There is no trace: the script did not start, or it could not write to ${folder}.`);
  }
  const realms = readdirSync(folder)
    .filter((name) => name === realmFile(Number.parseInt(name, 10)))
    .map((name) => Number.parseInt(name, 10))
    .sort((a, b) => a - b)
    .map((threadId) => readRealm(folder, threadId));
  return traceOf(realms.filter(isOfInterest));
}

function readRealm(folder: string, threadId: number): Realm {
  const { realm, final }: SavedRealm = deserialize(readFileSync(join(folder, realmFile(threadId))));
  if (!final) {
    realm.notes.push(`This thread ended without warning. The figures are those at ${formatDuration(realm.time)}.`);
  }
  symbolicate(realm, (moduleId) => {
    const path = join(folder, moduleFile(threadId, moduleId));
    return existsSync(path) ? readFileSync(path) : undefined;
  });
  return realm;
}

function isOfInterest({ kind, modules, heaps, marks, audits, notes }: Realm): boolean {
  return kind === 'process' || [modules, heaps, marks, audits, notes].some((table) => table.length > 0);
}
