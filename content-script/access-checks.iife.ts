// Runs before the shim, on sites that have "Check memory access" on.

import '../src/tracer/access/load.ts';
