// The debugger's half of a walk: it hands the realm what its own scripts cannot see.

import type { Milliseconds, Note } from '../../trace/trace.ts';
import type { CdpClient, RemoteObject } from '../cdp-client.ts';

export const WALK_LIMIT: Milliseconds = 20_000;
/** The key, for `Symbol.for`, of the global function that makes a realm's `WalkSteps`. */
export const WALK_ENTRY = 'wasm-memory.walk';
/** Likewise, of a list of objects whose private fields are being read. */
export const INSTANCES_ENTRY = 'wasm-memory.walk-instances';

const CUT_SHORT: Note = {
  code: 'walk-cut-short',
  text: `Reading JavaScript stopped after ${WALK_LIMIT / 1000} s, so some objects have no holder named.`,
};
const SLOTS = /^\[\[(Scopes|Entries|Target|TargetFunction|BoundThis|BoundArgs|PromiseResult|Listener)\]\]$/;
const NAME = /^#?[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;

interface Property {
  name: string;
  value?: RemoteObject;
}

type Properties = { result: Property[]; internalProperties?: Property[]; privateProperties?: Property[] };

type Location = { scriptId: string; lineNumber: number; columnNumber: number } | undefined;

export interface Progress {
  readCount: number;
  /** Positions among the objects to look into. */
  eventTargets: number[];
}

export interface WalkOptions {
  /** The text of the scan's script. */
  script: string;
  signal: AbortSignal;
  onProgress(step: string): void;
}

/** Scans one realm, and leaves the result in its ledger. */
export async function walkOverCdp(
  client: CdpClient,
  contextId: number | undefined,
  options: WalkOptions,
): Promise<void> {
  const { script, signal, onProgress } = options;
  const objectGroup = `wasm-memory ${crypto.randomUUID()}`;
  const evaluate = (expression: string, more?: object): Promise<RemoteObject> =>
    client.run('Runtime.evaluate', { expression, contextId, objectGroup, ...more });
  const propertiesOf = ({ objectId }: RemoteObject, nonIndexedPropertiesOnly: boolean): Promise<Properties> =>
    client.send('Runtime.getProperties', { objectId, ownProperties: true, nonIndexedPropertiesOnly });
  async function listenersOf({ objectId, className = '' }: RemoteObject): Promise<Properties> {
    const { listeners } = await client
      .send<{ listeners: { originalHandler?: RemoteObject }[] }>('DOMDebugger.getEventListeners', {
        objectId,
        depth: -1,
        pierce: true,
      })
      .catch(() => ({ listeners: [] }));
    return {
      // The roots have been read, and listing a window's properties is slow.
      ...(/Window|Document|GlobalScope/.test(className) ? { result: [] } : await propertiesOf({ objectId }, true)),
      internalProperties: listeners.map(({ originalHandler }) => ({ name: '[[Listener]]', value: originalHandler })),
    };
  }
  const deadline = Date.now() + WALK_LIMIT;
  try {
    await evaluate(`(() => {${script}\n})()`);
    const { objectId } = await evaluate(`globalThis[Symbol.for('${WALK_ENTRY}')]()`);
    const call = (step: string, ...args: Pick<RemoteObject, 'objectId' | 'value'>[]): Promise<RemoteObject> =>
      client.run('Runtime.callFunctionOn', {
        ...{ objectId, objectGroup, awaitPromise: step === 'begin' },
        functionDeclaration: `function (...args) { return this.${step}(...args); }`,
        arguments: args.map((arg) => (arg.objectId ? { objectId: arg.objectId } : { value: arg.value })),
      });

    onProgress('Collecting garbage');
    const { names } = await client.send<{ names: string[] }>('Runtime.globalLexicalScopeNames', {
      executionContextId: contextId,
    });
    // One whose script has thrown before its line has no value.
    const reads = names.filter((name) => NAME.test(name)).map((name) => `try { this.${name} = ${name}; } catch {}`);
    const variables = await evaluate(`new function () { ${reads.join(' ')} }`);
    await call('begin', variables);

    let next = await call('next');
    for (; next.objectId && Date.now() < deadline; next = await call('next')) {
      signal.throwIfAborted();
      const items = (await propertiesOf(next, false)).result.filter(({ name }) => name !== 'length');
      const { readCount, eventTargets }: Progress = JSON.parse(String(items.pop()?.value?.value));
      onProgress(`Reading JavaScript, ${readCount.toLocaleString('en')} objects`);
      const answers = await Promise.all(
        items.map(({ value = {} }, at) => (eventTargets.includes(at) ? listenersOf(value) : propertiesOf(value, true))),
      );
      const slots = answers.flatMap(({ internalProperties = [] }, question) =>
        internalProperties.flatMap(({ name, value }) =>
          SLOTS.test(name) && value?.objectId ? { question, name, value } : [],
        ),
      );
      const places = slots.map(({ question, name }) => [question, name]);
      await call('answer', { value: places }, ...slots.map(({ value }) => value));
      const locations = answers.flatMap(({ internalProperties }, question) => {
        const at = internalProperties?.find(({ name }) => name === '[[FunctionLocation]]')?.value?.value as Location;
        return at ? [[question, at.scriptId, at.lineNumber, at.columnNumber]] : [];
      });
      if (locations.length > 0) await call('locate', { value: locations });
      for (const [question, { privateProperties = [] }] of answers.entries()) {
        // A private getter has no value. Only the console's mode lets code outside a class name its fields, and in no function or block.
        const fields = privateProperties.filter(({ name, value }) => value && NAME.test(name));
        if (fields.length === 0 || items[question].value?.type === 'function') continue;
        const list = `globalThis[Symbol.for('${INSTANCES_ENTRY}')]`;
        const read = fields.map(({ name }) => `'${name}': ${list}.current.${name}`);
        await call('offerInstances', { value: question });
        // It throws at an object that has the prototype, but was not made by the class.
        await evaluate(`while (${list}.advance()) ${list}.fields.push({ ${read} })`, { replMode: true }).catch(ignore);
        await call('takeFields');
      }
    }
    signal.throwIfAborted();
    onProgress('Following pointers');
    const scripts = (await call('end')).value ? await listScripts(client) : {};
    await call('finish', { value: next.objectId && CUT_SHORT }, { value: scripts });
  } finally {
    await client.send('Runtime.releaseObjectGroup', { objectGroup }).catch(ignore);
  }
}

/** Their addresses, by id. Chrome announces them before it answers. */
async function listScripts(client: CdpClient): Promise<Record<string, string>> {
  const scripts: Record<string, string> = {};
  const hear = ({ scriptId, url }: { scriptId: string; url: string }): unknown => (scripts[scriptId] = url);
  await client.listening('Debugger.scriptParsed', hear, () => client.send('Debugger.enable').catch(ignore));
  await client.send('Debugger.disable').catch(ignore);
  return scripts;
}

function ignore(): void {}
