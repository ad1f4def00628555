/**
 * Marks an object of the tracer's that knows blocks' addresses. A scan finds the mark in the heap snapshot, and takes
 * no number in that object, or in what it refers to, for a pointer of the app's.
 */
export const OWN_DATA = Symbol('wasm-memory.own-data');
