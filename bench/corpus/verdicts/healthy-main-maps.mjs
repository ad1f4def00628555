// main() makes its shapes through a helper and uses them to its end.
import init from 'manifold-3d';

function makePart({ Manifold }, size) {
  const part = Manifold.cube([size, 1, 1]);
  part.volume();
  return part;
}
async function main() {
  const wasm = await init();
  wasm.setup();
  const parts = [1, 2, 3, 4, 5, 6, 7, 8].map((size) => makePart(wasm, size));
  const [floor, wall] = [makePart(wasm, 9), makePart(wasm, 10)];
  for (let i = 0; i < 200; i++) parts[i % 8].translate([floor.volume(), wall.volume(), 0]).delete();
}
await main();
