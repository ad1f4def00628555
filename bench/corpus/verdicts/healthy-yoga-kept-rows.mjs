// Rows are in the layout tree and in a list of the app's.
import yoga from 'yoga-layout';

const root = yoga.Node.create();
const rows = [];
function addRow(i) {
  rows.push(yoga.Node.create());
  root.insertChild(rows[i], i);
}
for (let i = 0; i < 300; i++) addRow(i);
