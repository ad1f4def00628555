// Reads the variables that a heap snapshot hides (see scan/hidden-scopes.ts) from the inspector's `[[Scopes]]`.

import type { Ledger } from '../heap/ledger.ts';
import { listedAt } from '../scan/containers.ts';
import type { ScopeReader, ScopeValues } from '../scan/hidden-scopes.ts';
import { kindOfPath } from '../symbols/frame-kinds.ts';
import { NO_STACK } from '../trace/trace.ts';
import type { Inspector, RemoteId } from './inspector.ts';

/**
 * Runs in the app's context, so it calls nothing that the app could have replaced. A global or `with` scope is one of the
 * app's objects, which may have getters. The others are copies, in which a variable throws before its declaration.
 */
const READ_SCOPES = `function () {
  const numbers = [];
  let slotCount = 0;
  for (let index = 0, isOwn = true; index < this.length; index++) {
    const { description, object } = this[index];
    if (description[0] === 'G' || description[0] === 'W') continue;
    for (const name in object) {
      let value;
      try { value = object[name]; } catch {}
      if (typeof value === 'number' && value) numbers[numbers.length] = value;
      if (isOwn && (typeof value === 'number' || value === undefined)) slotCount++;
    }
    if (description[0] === 'L' || description[0] === 'M') isOwn = false;
  }
  return { numbers, slotCount };
}`;

const PACKAGE = /.*node_modules[\\/](@[^\\/]+[\\/])?([^\\/]+)/;

/** The snapshot must have been taken since the inspector's session began. */
export function scopeReader(inspector: Inspector, ledger: Ledger): ScopeReader {
  function read(objectId: RemoteId): ScopeValues | undefined {
    const { internalProperties } = inspector.ask('Runtime.getProperties', { objectId, ownProperties: true });
    if (!internalProperties) return undefined;
    const scopes = internalProperties.find(({ name }) => name === '[[Scopes]]')?.value?.objectId;
    // A generator that has ended has none.
    return scopes ? inspector.call(scopes, READ_SCOPES, { returnByValue: true })?.value : { numbers: [], slotCount: 0 };
  }
  let callers: Set<string | undefined> | undefined;
  return {
    readListed: (index) => read(inspector.handleOf(listedAt(index))),
    readById: (id) => read(inspector.handleOfHeapId(id)),
    // Node and a test runner have dozens of waiting functions, and never see a pointer.
    isRelevant(script) {
      const kind = kindOfPath(script);
      if (kind !== 'library') return kind === undefined;
      callers ??= allocatingPackages(ledger);
      return ledger.info.stackMode === 'off' || callers.has(packageOf(script));
    },
  };
}

/** Those that stand between the app's own code and an allocation. */
function allocatingPackages({ sites, stacks }: Ledger): Set<string | undefined> {
  const packages = new Set<string | undefined>();
  const kinds = stacks.frames.map(({ wasm, file }) => (wasm || !file ? 'runtime' : kindOfPath(file)));
  const seen = new Set([NO_STACK]);
  for (const site of sites.rows) {
    for (let at = site.stack; !seen.has(at) && kinds[stacks.frame[at]]; at = stacks.parent[at]) {
      seen.add(at);
      if (kinds[stacks.frame[at]] === 'library') packages.add(packageOf(stacks.frames[stacks.frame[at]].file));
    }
  }
  return packages;
}

function packageOf(file = ''): string | undefined {
  return PACKAGE.exec(file)?.slice(1).join('').replace('\\', '/');
}
