/** The global function that carries a report out of a worker. It is deleted before the worker's first line. */
export const WORKER_BINDING = '__wasmMemoryReport';
/** The key, for `Symbol.for`, of the global function that takes a command. */
export const WORKER_ENTRY = 'wasm-memory.receive';
