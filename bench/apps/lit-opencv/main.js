import src from '@techstark/opencv-js/dist/opencv.js?url';
import { html, render } from 'lit';
import { drive, hasBug } from '../drive.js';

document.head.append(Object.assign(document.createElement('script'), { src }));
// The module is a thenable that never settles, so it cannot be awaited.
while (!window.cv?.Mat) await new Promise((resolve) => setTimeout(resolve, 50));
const { cv } = window;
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
