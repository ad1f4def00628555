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

  /** Embind makes a handle for each object, and the tracer looks at each handle. */
  async 'canvaskit drawing'(load) {
    const kit = await load.canvaskit();
    const surface = kit.MakeSurface(64, 64);
    return () => {
      const canvas = surface.getCanvas();
      for (let i = 0; i < 1000; i++) {
        const shader = kit.Shader.MakeLinearGradient(
          [0, 0],
          [i % 64, 9],
          [kit.RED, kit.BLUE],
          null,
          kit.TileMode.Clamp,
        );
        const paint = new kit.Paint();
        paint.setShader(shader);
        canvas.drawCircle(i % 64, 32, 6, paint);
        paint.delete();
        shader.delete();
      }
    };
  },

  /** Many small embind calls, each of which allocates much inside. */
  async 'canvaskit path operations'(load) {
    const kit = await load.canvaskit();
    return () => {
      for (let i = 0; i < 300; i++) {
        const outline = kit.Path.MakeFromSVGString(`M0 0 L${20 + (i % 9)} 3 L9 30 L30 28 L2 12 Z`);
        const stroked = outline.makeStroked({ width: 2 });
        const joined = kit.Path.MakeFromOp(outline, stroked, kit.PathOp.Union);
        joined.toSVGString();
        for (const path of [outline, stroked, joined]) path.delete();
      }
    };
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
