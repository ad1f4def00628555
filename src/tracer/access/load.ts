// The entry of every script that brings access checks to a realm whose tracer comes in another file.

import { loadAccessChecks } from './access-checks.ts';

loadAccessChecks();
