// Work whose stacks must be the same in Node and in Firefox. `host` loads a file of the checkout in its own way.

globalThis.stackWork = {
  async 'recursion, indirect calls, callbacks and exceptions'(host) {
    for (const name of ['js-exceptions', 'wasm-exceptions', 'asyncify']) {
      const path = `test/fixtures/tracer/built/${name}`;
      const create = await host.script(`${path}.js`, 'Module');
      const paths = await create({ wasmBinary: await host.bytes(`${path}.wasm`) });
      const left = (depth) => paths._nested(depth);
      const right = (depth) => paths._nested(depth);
      let turn = 0;
      paths.onCallback = (depth) => [left, right][turn++ % 3 ? 0 : 1](depth);
      const pointer = paths.addFunction(paths.onCallback, 'vi');
      for (let round = 0; round < 24; round++) {
        paths._recurse(round, 6);
        paths._indirect(round % 4, 2);
        paths._through(pointer, round % 3);
        if (name !== 'asyncify') paths._unwind(round % 5);
      }
    }
  },

  async 'sql.js, with a JavaScript function inside a query'(host) {
    const create = await host.script('node_modules/sql.js/dist/sql-wasm.js', 'initSqlJs');
    const { Database } = await create({ wasmBinary: await host.bytes('node_modules/sql.js/dist/sql-wasm.wasm') });
    const db = new Database();
    db.create_function('shout', (text) => `${text}!`.repeat(300));
    db.run('create table notes (text)');
    for (let i = 0; i < 30; i++) db.run('insert into notes values (shout(?))', [`note ${i}`]);
  },

  async 'two modules in one stack, with their debug data'(host) {
    const load = async (path) => (await WebAssembly.instantiate(await host.bytes(path))).instance.exports;
    const notes = await load('test/fixtures/symbols/built/notes-dwarf4.wasm');
    const path = 'test/fixtures/tracer/built/wasm-exceptions';
    const create = await host.script(`${path}.js`, 'Module');
    const paths = await create({ wasmBinary: await host.bytes(`${path}.wasm`) });
    paths.onCallback = () => notes.add_notes(2);
    for (let round = 0; round < 3; round++) paths._nested(1);
  },
};
