// Expect: piling-up 250 YDoc in listeners. Each listener's closure keeps a document.
import { require } from '../inputs.mjs';

const { YDoc } = require('ywasm');
const bus = { listeners: [] };
function guilty(id) {
  const doc = new YDoc({ clientID: id });
  bus.listeners.push(() => doc.id);
}
for (let i = 1; i <= 250; i++) guilty(i);
