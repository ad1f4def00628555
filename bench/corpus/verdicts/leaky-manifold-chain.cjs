// Expect: lost 60 Manifold. CommonJS, and the middle of a chain of calls is never deleted.
function guilty(Manifold) {
  const moved = Manifold.sphere(1, 12).translate([1, 0, 0]);
  moved.volume();
  moved.delete();
}
import('manifold-3d').then(async ({ default: init }) => {
  const wasm = await init();
  wasm.setup();
  for (let i = 0; i < 60; i++) guilty(wasm.Manifold);
});
