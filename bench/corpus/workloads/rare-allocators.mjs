// Packages that are here for their allocator, or for having none that can be traced.
import { pathOf, read, records, require, text } from '../inputs.mjs';

const markdown = records.map(({ id, name }) => `# ${name}\n\n*${id}* [a](/b)\n`).join('\n');

export default {
  '@perspective-dev/client': async () => {
    const { default: perspective } = await import('@perspective-dev/client');
    return async () => {
      const table = await perspective.table(records.map(({ id, name }) => ({ id, name })));
      const view = await table.view({ group_by: ['name'] });
      const columns = await view.to_columns();
      await view.delete();
      await table.delete();
      return columns;
    };
  },
  '@wasm-fmt/gofmt': async () => {
    const { format } = await import('@wasm-fmt/gofmt');
    return () => format(`package a\n${records.map(({ id }) => `func f${id}( ) {}`).join('\n')}`);
  },
  'ghostty-web': async () => {
    globalThis.self = globalThis;
    const { Ghostty } = await import('ghostty-web');
    const { instance } = await WebAssembly.instantiate(read('ghostty-web/ghostty-vt.wasm'), { env: { log() {} } });
    return () => {
      const terminal = new Ghostty(instance).createTerminal(80, 24);
      terminal.write(text);
      terminal.resize(100, 30);
      terminal.update();
      const line = terminal.getLine(0).map(({ codepoint }) => codepoint);
      terminal.free();
      return line;
    };
  },
  md4w: async () => {
    const { init, mdToHtml } = await import('md4w');
    await init('fast');
    return () => mdToHtml(markdown);
  },
  'replicad-opencascadejs': async () => {
    const { default: load } = await import(pathOf('replicad-opencascadejs/dist/replicad_single.js'));
    const cascade = await load({ wasmBinary: read('replicad-opencascadejs/dist/replicad_single.wasm') });
    return () => {
      const box = new cascade.BRepPrimAPI_MakeBox(1, 2, 3);
      const shape = box.Shape();
      const isNull = shape.IsNull();
      for (const object of [shape, box]) object.delete();
      return isNull;
    };
  },
  'sh-syntax': async () => () => require('sh-syntax').print('for a in b   c;do echo $a;done'),
};
