// main() uses one database and one surface to its end, and leaves them to the exit.
import initCanvasKit from 'canvaskit-wasm';
import initSqlJs from 'sql.js';

async function main() {
  const db = new (await initSqlJs()).Database();
  const kit = await initCanvasKit();
  const surface = kit.MakeSurface(256, 256);
  for (let i = 0; i < 300; i++) {
    db.exec('select 1');
    surface.getCanvas().clear(kit.RED);
  }
}
await main();
