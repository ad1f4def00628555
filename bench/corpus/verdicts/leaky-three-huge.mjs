// Three exports leak 50 MB each, spread over a clean video loop.
import { createRequire } from 'node:module';

const cv = createRequire(import.meta.url)('@techstark/opencv-js');
await new Promise((done) => {
  cv.onRuntimeInitialized = () => done();
});
function onFrame() {
  const a = cv.Mat.zeros(64, 64, cv.CV_8UC1),
    b = new cv.Mat();
  cv.blur(a, b, new cv.Size(3, 3));
  a.delete();
  b.delete();
}
function guilty() {
  const poster = new cv.Mat(3620, 3620, cv.CV_8UC4);
  return poster.rows;
}
for (let i = 1; i <= 900; i++) {
  onFrame();
  if (i % 300 === 250) guilty();
}
