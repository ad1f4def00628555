import { readdirSync } from 'node:fs';

/** By package: a function that loads it, and returns a function that does one round of work and returns the outcome. */
export const workloads = {};
for (const file of readdirSync(new URL('workloads', import.meta.url))) {
  Object.assign(workloads, (await import(`./workloads/${file}`)).default);
}
