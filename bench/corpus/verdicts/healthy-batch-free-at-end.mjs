// A batch job collects results, combines them, and frees them all at the end.
import init from 'manifold-3d';

const wasm = await init();
wasm.setup();
function part(i) {
  const s = wasm.Manifold.sphere(1, 12);
  const t = s.translate([i * 3, 0, 0]);
  s.delete();
  t.volume();
  return t;
}
const parts = Array.from({ length: 200 }, (_, i) => part(i));
const all = wasm.Manifold.union(parts);
console.log(Math.round(all.volume()));
all.delete();
for (const p of parts) p.delete();
