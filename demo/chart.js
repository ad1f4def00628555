// The shop's price chart, drawn by Skia. It is loaded when it is first needed.
const skia = await CanvasKitInit({ locateFile: (file) => `../node_modules/canvaskit-wasm/bin/${file}` });
const surface = skia.MakeSWCanvasSurface('chart');
const canvas = surface.getCanvas();

export function drawChart(prices) {
  canvas.clear(skia.TRANSPARENT);
  const width = surface.width() / prices.length;
  for (const [index, price] of prices.entries()) drawBar(index * width, width - 4, (price / 100) * surface.height());
  surface.flush();
}

function drawBar(left, width, height) {
  const paint = new skia.Paint();
  paint.setColor(skia.Color(70, 130, 220));
  canvas.drawRect(skia.XYWHRect(left, surface.height() - height, width, height), paint);
  // The leak: paint.delete() is missing.
}
