import Yoga from 'yoga-layout';
import { leaky, repeat } from './rounds.mjs';

repeat(function unmount() {
  const box = Yoga.Node.create();
  const text = Yoga.Node.create();
  box.insertChild(text, 0);
  box.calculateLayout(80, 24);
  if (leaky) box.freeRecursive();
  text.setWidth(10);
  text.getComputedWidth();
  if (!leaky) box.freeRecursive();
});
