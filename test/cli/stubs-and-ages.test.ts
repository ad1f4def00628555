import { expect, test } from 'vitest';
import { workspace } from './workspace.ts';

test("the stubs that addFunction compiles are no modules of the app's", async () => {
  const { cli, trace } = workspace({
    'app.cjs': `const stub = [0, 97, 115, 109, 1, 0, 0, 0, 1, 4, 1, 96, 0, 0, 2, 7, 1, 1, 101, 1, 102, 0, 0, 7, 5, 1, 1, 102, 0, 0];
      const { leak } = require('./heap.cjs');
      new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(stub)), { e: { f: () => leak(3) } }).exports.f();`,
  });
  await cli('run', '--no-scan', 'app.cjs');
  expect(trace().realms).toMatchObject([{ modules: [{ traced: true }], totals: { liveCount: 3 } }]);
});

test("a scan, early or at exit, is no part of a block's age", async () => {
  const { cli, trace } = workspace({
    'app.cjs': `const v8 = require('node:v8');
      const { getHeapSnapshot } = v8;
      v8.getHeapSnapshot = (options) => {
        require('node:fs').writeSync(1, ' scan at ' + Date.now());
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
        return getHeapSnapshot(options);
      };
      const { leak } = require('./heap.cjs');
      require('node:fs').writeSync(1, 'start at ' + Date.now());
      leak(30);`,
  });
  const { stdout } = await cli('run', 'app.cjs');
  const [{ blocks, time, scan }] = trace().realms;
  expect(scan.evidence).toBe('snapshot');
  const [start, ...scans] = stdout.match(/\d+/g).map(Number);
  expect(scans).toHaveLength(2);
  // Each scan waits for 500 ms, so this holds on a machine of any speed.
  expect(time - Math.min(...blocks.time)).toBeLessThan(scans[1] - start - 490);
});
