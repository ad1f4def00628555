// Each workload loads its module and returns one pass of work. They run unchanged in Node and in a page.

export const MALLOC_PAIRS = 50_000;

export const WORKLOADS = {
  /** The pass of test/cases/automerge-workload.mjs. */
  async automerge(load) {
    const automerge = await load.automerge();
    return () => {
      let document = automerge.from({ items: [] });
      for (let i = 0; i < 300; i++) {
        document = automerge.change(document, (draft) => void draft.items.push({ i, text: `item ${i}` }));
      }
      automerge.free(automerge.load(automerge.save(document)));
      automerge.free(document);
    };
  },

  async 'sql.js inserts'(load) {
    const sql = await load.sql();
    return () => {
      const db = new sql.Database();
      db.run('create table notes (id integer primary key, text); begin');
      for (let i = 0; i < 3000; i++) db.run('insert into notes values (?, ?)', [i, `note ${i}`]);
      db.run('commit');
      db.close();
    };
  },

  async 'tree-sitter parsing'(load) {
    const parser = await load.parser();
    const lines = Array.from({ length: 2000 }, (_, i) => `const total${i} = items.map((item) => item.price * ${i});`);
    return () => parser.parse(lines.join('\n')).delete();
  },

  /** The worst case for exact stacks: every event is a new call from JavaScript. */
  async 'malloc/free from JavaScript'(load) {
    const { _malloc, _free } = await load.sql();
    return () => {
      for (let i = 0; i < MALLOC_PAIRS; i++) _free(_malloc(64));
    };
  },

  async 'malloc/free inside Wasm'(load) {
    const { pairs } = (await WebAssembly.instantiate(await load.bytes('bench/overhead/built/loop.wasm'))).instance
      .exports;
    return () => pairs(MALLOC_PAIRS);
  },
};

export function timePass(pass) {
  const start = performance.now();
  pass();
  return performance.now() - start;
}
