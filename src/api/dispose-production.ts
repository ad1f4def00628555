// `wasm-memory/dispose` under the `production` export condition: buffers still free, and nothing is audited.

import type * as audited from './dispose.ts';

export { PlainBuffer as WasmBuffer } from '../tracer/audit/plain-buffer.ts';

export const debugRegister: typeof audited.debugRegister = (object) => object;
export const debugDispose: typeof audited.debugDispose = () => undefined;
export const reportLeakedBuffers: typeof audited.reportLeakedBuffers = () => [];
export const memoryStats: typeof audited.memoryStats = { allocated: 0, freed: 0, peak: 0 };
