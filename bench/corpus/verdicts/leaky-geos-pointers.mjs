// Expect: lost 150. A C API with bare pointers: the point is destroyed, its buffer is not.
import init from 'geos-wasm';

const geos = await init();
function guilty(point) {
  return geos.GEOSGetNumCoordinates(geos.GEOSBuffer(point, 5, 16));
}
for (let i = 0; i < 150; i++) {
  const point = geos.GEOSGeom_createPointFromXY(i, 2);
  guilty(point);
  geos.GEOSGeom_destroy(point);
}
