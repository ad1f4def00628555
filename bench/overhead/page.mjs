// The page's side of the comparison in Chrome.
import { Language, Parser } from 'web-tree-sitter';
import { feedPeer, PEER_SCRIPT } from './peer.mjs';
import { timePass, WORKLOADS } from './workloads.mjs';

const load = {
  bytes: async (path) => (await fetch(`/${path}`)).arrayBuffer(),
  automerge: async () => (await import('@automerge/automerge')).default,
  sql: () => globalThis.initSqlJs({ locateFile: (name) => `/node_modules/sql.js/dist/${name}` }),
  canvaskit: () => globalThis.CanvasKitInit({ locateFile: (name) => `/node_modules/canvaskit-wasm/bin/${name}` }),
  async parser() {
    await Parser.init({ locateFile: (name) => `/node_modules/web-tree-sitter/${name}` });
    return new Parser().setLanguage(
      await Language.load('/node_modules/tree-sitter-javascript/tree-sitter-javascript.wasm'),
    );
  },
};

globalThis.prepare = async (workload, variant, hasExtension = true) => {
  if (!hasExtension && !['untraced', 'peer'].includes(variant))
    (await import('/tracer.mjs')).installTracer({ stacks: variant });
  if (variant === 'peer') {
    const { installTracer } = await import('/tracer.mjs');
    feedPeer(installTracer({ stacks: 'off' }), await (await fetch(`/${PEER_SCRIPT}`)).text());
  }
  const pass = await WORKLOADS[workload](load);
  globalThis.measure = async () => {
    // Outside the evaluation, which the debugger slows down.
    await new Promise((resolve) => setTimeout(resolve));
    const time = timePass(pass);
    const ledger = globalThis[Symbol.for('wasm-memory.tracer')]?.ledger;
    const traced = ledger?.totals.allocCount ? ledger.info.stackMode : undefined;
    if (!['untraced', 'peer'].includes(variant) && traced !== variant)
      throw new Error(`The page was not traced in ${variant}.`);
    return time;
  };
};
