// The import phase leaks 200 surfaces; long clean work follows.
import initCanvasKit from 'canvaskit-wasm';

const kit = await initCanvasKit();
function guilty() {
  const surface = kit.MakeSurface(128, 128);
  surface.getCanvas().clear(kit.RED);
}
const screen = kit.MakeSurface(64, 64);
function frame() {
  const paint = new kit.Paint();
  screen.getCanvas().drawCircle(20, 20, 10, paint);
  paint.delete();
}
for (let i = 0; i < 200; i++) guilty();
for (let i = 0; i < 10000; i++) frame();
