import loading from '@techstark/opencv-js';
import { html, render } from 'lit';
import { drive, hasBug } from '../drive.js';

const { cv } = await new Promise((resolve) => {
  if (loading instanceof Promise) loading.then((ready) => resolve({ cv: ready }));
  else loading.onRuntimeInitialized = () => resolve({ cv: loading });
});
const frame = cv.Mat.ones(120, 160, cv.CV_8UC3);
function redLevel() {
  const channels = new cv.MatVector();
  cv.split(frame, channels);
  const red = channels.get(0); // The bug: get() makes a Mat of its own.
  const [level] = cv.mean(red);
  if (!hasBug) red.delete();
  channels.delete();
  return level;
}
const root = document.getElementById('app');
drive(
  () => render(html`<p>${redLevel()}</p>`, root),
  () => render(null, root),
);
