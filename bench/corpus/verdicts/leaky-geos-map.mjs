// Expect: piling-up 400 in shapes. Bare pointers in a Map, where a heap snapshot does not show them.
import init from 'geos-wasm';

const geos = await init();
const shapes = new Map();
function guilty(id) {
  shapes.set(id, geos.GEOSGeom_createPointFromXY(id, 2));
}
for (let i = 0; i < 400; i++) guilty(i);
