// `wasm-memory/testing`

import './register.ts';

export { assertNoLeaks, type LeakCheck, type LeakCheckOptions } from '../testing/assert-no-leaks.ts';
export { checked } from '../testing/checked.ts';
export type { HeapEvent, Region } from '../testing/events.ts';
export { matchers, type WasmMemoryMatchers } from '../testing/matchers.ts';
export { mute } from '../testing/mute.ts';
export { record } from '../testing/record.ts';
export type { Condition, Events, Leak, RecordedViolation, Recording, VerifyOptions } from '../testing/recording.ts';
export type { Frame } from '../testing/stacks.ts';
export { verify } from '../testing/verify.ts';
