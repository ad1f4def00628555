// Shapes are loaded, and the work that follows allocates nothing.
import init from 'geos-wasm';

const geos = await init();
const shapes = [];
function load(i) {
  shapes.push(geos.GEOSGeom_createPointFromXY(i, 2));
}
for (let i = 0; i < 300; i++) load(i);
for (let i = 0, end = Date.now() + 1500; Date.now() < end; i++) geos.GEOSGeomTypeId(shapes[i % shapes.length]);
