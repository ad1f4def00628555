// wasm-bindgen objects left to their FinalizationRegistry by design; the event loop turns and the GC runs on its own.
import photon from '@silvia-odwyer/photon-node';

const tick = (ms = 0) => new Promise((done) => setTimeout(done, ms));
function thumbnail() {
  return photon.resize(new photon.PhotonImage(new Uint8Array(128 * 128 * 4), 128, 128), 16, 16, 1).get_raw_pixels();
}
for (let i = 0; i < 1500; i++) {
  thumbnail();
  if (i % 5 === 0) await tick(1);
}
