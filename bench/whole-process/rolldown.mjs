// Its threads sit in Atomics.wait at the end, and it terminates some of them twice.
import rolldown from '@rolldown/binding-wasm32-wasi';

const source = (limit) =>
  Array.from({ length: 40 }, (_, i) => `export function f${i}(a, b) { return a > ${limit} ? a + b : 1 + 2; }`).join(
    '\n',
  );
const results = await Promise.all(Array.from({ length: 20 }, (_, i) => rolldown.minify('a.js', source(i))));
console.log(results.length);
process.exit(0);
