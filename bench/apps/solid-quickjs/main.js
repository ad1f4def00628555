import { getQuickJS } from 'quickjs-emscripten';
import { createMemo, createRoot, createSignal, onCleanup } from 'solid-js';
import { drive, hasBug } from '../drive.js';

const sandbox = (await getQuickJS()).newContext();
const [isOpen, setOpen] = createSignal(false);
function Formula() {
  const result = sandbox.unwrapResult(sandbox.evalCode('Array.from({ length: 200 }, (_, n) => ({ n }))')); // The bug: never disposed.
  if (!hasBug) onCleanup(() => result.dispose());
  return sandbox.typeof(result);
}
createRoot(() => createMemo(() => isOpen() && Formula()));
setInterval(function tick() {
  sandbox.unwrapResult(sandbox.evalCode('Date.now()')).dispose();
}, 30);
drive(
  () => setOpen(true),
  () => setOpen(false),
);
