// What only a thread with figures to save has to load.
export { RanScripts } from '../../ran-scripts.ts';
export { scanProcess } from '../../scan-process.ts';
