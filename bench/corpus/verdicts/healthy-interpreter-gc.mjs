// Scripts make cyclic garbage, which the interpreter's own collector frees.
import { getQuickJS } from 'quickjs-emscripten';

const vm = (await getQuickJS()).newContext();
function evaluate(code) {
  vm.unwrapResult(vm.evalCode(code)).dispose();
}
for (let i = 0; i < 2000; i++) evaluate('(() => { const a = {}, b = { a }; a.b = b; return 1; })()');
