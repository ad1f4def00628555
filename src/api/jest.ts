// `wasm-memory/jest`: checks every test for leaks and violations.

import './register.ts';
import { checkJest } from '../testing/suite/jest.ts';
import { startSuite } from '../testing/suite/set-up.ts';

export type { SuiteOptions } from '../testing/suite/options.ts';
export { configure } from '../testing/suite/set-up.ts';

startSuite(checkJest);
