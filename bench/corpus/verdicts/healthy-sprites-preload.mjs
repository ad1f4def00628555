// 200 surfaces are made at start-up and used by a long steady loop. The twin of leaky-early-then-clean.
import initCanvasKit from 'canvaskit-wasm';

const kit = await initCanvasKit();
function loadSprite() {
  const surface = kit.MakeSurface(128, 128);
  surface.getCanvas().clear(kit.RED);
  return surface;
}
const sprites = Array.from({ length: 200 }, loadSprite);
function frame(i) {
  const paint = new kit.Paint();
  sprites[i % 200].getCanvas().drawCircle(20, 20, 10, paint);
  paint.delete();
}
for (let i = 0; i < 10000; i++) frame(i);
