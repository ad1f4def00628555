import init from 'canvaskit-wasm';
import wasm from 'canvaskit-wasm/bin/canvaskit.wasm?url';
import { h, render } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { drive, hasBug } from '../drive.js';

const kit = await init({ locateFile: () => wasm });
const surface = kit.MakeSurface(200, 200);
const layers = new Set();
function Layer() {
  useLayoutEffect(() => {
    const paint = new kit.Paint();
    const blur = kit.ImageFilter.MakeBlur(2, 2, kit.TileMode.Clamp, null); // The bug: only the paint is deleted.
    paint.setImageFilter(blur);
    layers.add(paint);
    return () => {
      layers.delete(paint);
      paint.delete();
      if (!hasBug) blur.delete();
    };
  }, []);
  return 'layer';
}
requestAnimationFrame(function draw() {
  const plain = new kit.Paint();
  for (const paint of [plain, ...layers]) surface.getCanvas().drawCircle(50, 50, 20, paint);
  plain.delete();
  requestAnimationFrame(draw);
});
const root = document.getElementById('app');
drive(
  () => render(h(Layer), root),
  () => render(null, root),
);
