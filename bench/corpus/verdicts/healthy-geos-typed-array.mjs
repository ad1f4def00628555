// The only pointers to 300 shapes are in a typed array, and a long steady loop uses them.
import init from 'geos-wasm';

const geos = await init();
const shapes = new Uint32Array(300);
for (let i = 0; i < shapes.length; i++) shapes[i] = geos.GEOSGeom_createPointFromXY(i, 2);
function measure(i) {
  geos.GEOSGeom_destroy(geos.GEOSEnvelope(shapes[i % shapes.length]));
}
for (let i = 0; i < 5000; i++) measure(i);
