import { createApp, h, onUnmounted, ref } from 'vue';
import Yoga from 'yoga-layout';
import { drive, hasBug } from '../drive.js';

const screen = Yoga.Node.create();
const isOpen = ref(false);
const Card = {
  setup() {
    const node = Yoga.Node.create(); // The bug: it is detached, and not freed.
    node.setHeight(40);
    screen.insertChild(node, 0);
    onUnmounted(() => (hasBug ? screen.removeChild(node) : node.free()));
    return () => h('p', 'card');
  },
};
createApp(() => isOpen.value && [1, 2, 3].map((key) => h(Card, { key }))).mount('#app');
requestAnimationFrame(function layOut(time) {
  screen.calculateLayout(400 + (time % 100), undefined);
  requestAnimationFrame(layOut);
});
const show = (value) => () => Object.assign(isOpen, { value });
drive(show(true), show(false));
