// `wasm-memory/node-test`: checks every test for leaks and violations.

import './register.ts';
import { checkNodeTest } from '../testing/suite/node-test.ts';
import { startSuite } from '../testing/suite/set-up.ts';

export type { SuiteOptions } from '../testing/suite/options.ts';
export { configure } from '../testing/suite/set-up.ts';

startSuite(checkNodeTest);
