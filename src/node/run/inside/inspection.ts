// What only a thread with figures to save has to load.

export { openQuestions } from '../../../leaks/open-questions.ts';
export { traceOf } from '../../../trace/write-trace.ts';
export { findFates } from '../../find-fates.ts';
export { RanScripts } from '../../ran-scripts.ts';
export { reviewInstances, scanProcess } from '../../scan-process.ts';
