// One Rust document is edited for the whole run.
import { require } from '../inputs.mjs';

const doc = new (require('loro-crdt').LoroDoc)();
const list = doc.getList('items');
function edit(i) {
  list.push({ id: i, title: `item ${i}` });
  doc.commit();
}
for (let i = 0; i < 1000; i++) edit(i);
