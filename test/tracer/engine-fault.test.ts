import { expect, test } from 'vitest';
import { runTraced } from './run-traced.ts';
import { withAllocator } from './wat.ts';

test('a caller that is deoptimised during a call that returns an externref survives', async () => {
  const bytes = withAllocator(
    '(func (export "make") (result externref) (call $meanwhile) (ref.null extern))',
    '(import "app" "meanwhile" (func $meanwhile)) (memory 1)',
  );
  const script = `let meanwhile = () => {};
    const { make } = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.of(${bytes})), { app: { meanwhile: () => meanwhile() } }).exports;
    function call() { return make(); }
    eval('%PrepareFunctionForOptimization(call); call(); call(); %OptimizeFunctionOnNextCall(call); call();');
    meanwhile = () => eval('%DeoptimizeFunction(call)');
    console.log(call());`;
  expect((await runTraced(script, {}, ['--allow-natives-syntax'])).printed).toBe('null\n');
});
