import wasm from '@automerge/automerge/automerge.wasm?url';
import * as Automerge from '@automerge/automerge/slim';
import { createApp, h, onUnmounted, ref } from 'vue';
import { drive, hasBug } from '../drive.js';

await Automerge.initializeWasm(wasm);
const draft = Automerge.from({ text: 'some words '.repeat(50) });
const saved = Automerge.save(draft);
Automerge.free(draft);
const recent = [];
const isOpen = ref(false);
const Editor = {
  setup() {
    const note = Automerge.load(saved); // The bug: the list of recent notes has no end.
    onUnmounted(() => {
      if (recent.push(note) > 2 && !hasBug) Automerge.free(recent.shift());
    });
    return () => h('p', note.text);
  },
};
createApp(() => isOpen.value && h(Editor)).mount('#app');
const show = (value) => () => Object.assign(isOpen, { value });
drive(show(true), show(false));
