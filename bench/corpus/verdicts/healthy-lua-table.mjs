// A Lua table grows, in an interpreter with a collector of its own.
import { pathOf, require } from '../inputs.mjs';

const lua = await new (require('wasmoon').LuaFactory)(pathOf('wasmoon/dist/glue.wasm')).createEngine();
lua.doStringSync('log = {}');
function note(i) {
  lua.doStringSync(`log[#log + 1] = { id = ${i}, text = ("x"):rep(60) .. ${i} }`);
}
for (let i = 0; i < 500; i++) note(i);
