// An infinite-scroll feed: rows are appended to a live layout tree.
import yoga from 'yoga-layout';

const root = yoga.Node.create();
function addRow(i) {
  const row = yoga.Node.create();
  row.setHeight(20);
  root.insertChild(row, i);
  root.calculateLayout(400, undefined);
}
for (let i = 0; i < 400; i++) addRow(i);
console.log(root.getComputedHeight());
