export { findFates } from '../../find-fates.ts';
// What only a thread with figures to save has to load.
export { RanScripts } from '../../ran-scripts.ts';
export { reviewInstances, scanProcess } from '../../scan-process.ts';
