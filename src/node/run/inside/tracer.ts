// The tracer as a file of its own, so that each `vm` context can run a copy.
export { installTracer } from '../../../tracer/install.ts';
export { followSenders } from './follow-senders.ts';
