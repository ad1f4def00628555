// One CRDT document, edited for the whole run.
import * as A from '@automerge/automerge';

let doc = A.from({ items: [] }, { actor: 'aa' });
function edit(i) {
  doc = A.change(doc, { time: 0 }, (d) => {
    d.items.push({ n: i, title: `todo ${i}` });
  });
}
for (let i = 0; i < 300; i++) edit(i);
console.log(doc.items.length);
