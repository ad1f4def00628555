// The frame is made and deleted correctly; guilty forgets a view (roi) of it, which pins the pixels.
import { createRequire } from 'node:module';

const cv = createRequire(import.meta.url)('@techstark/opencv-js');
await new Promise((done) => {
  cv.onRuntimeInitialized = () => done();
});
function capture() {
  return new cv.Mat(120, 160, cv.CV_8UC4);
}
function guilty(frame) {
  return frame.roi(new cv.Rect(0, 0, 8, 8)).rows;
}
for (let i = 0; i < 300; i++) {
  const frame = capture();
  guilty(frame);
  frame.delete();
}
