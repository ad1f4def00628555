// `wasm-memory/vitest`: checks every test for leaks and violations.

import './register.ts';
import { startSuite } from '../testing/suite/set-up.ts';
import { checkVitest } from '../testing/suite/vitest.ts';

export type { SuiteOptions } from '../testing/suite/options.ts';
export { configure } from '../testing/suite/set-up.ts';

startSuite(checkVitest);
