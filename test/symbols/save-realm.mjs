// Preloaded after the tracer: saves the realm, unresolved, with the binaries that the tracer kept.
import { writeFileSync } from 'node:fs';
import { serialize } from 'node:v8';

process.on('exit', () => {
  const tracer = globalThis[Symbol.for('wasm-memory.tracer')];
  const realm = tracer.realm();
  writeFileSync(
    process.env.REALM_FILE,
    serialize({ realm, binaries: realm.modules.map((_, id) => tracer.debugBytes(id)) }),
  );
});

// A script that has ended holds no memory, and a garbage collection before the exit would take its blocks away.
const { memories } = globalThis[Symbol.for('wasm-memory.tracer')];
const [kept, heapOf] = [[], memories.heapOf.bind(memories)];
memories.heapOf = (memory, module) => {
  kept.push(memory);
  return heapOf(memory, module);
};
