// Expect: lost 100 Node. Removed rows are not freed, while the rows that stay have lost their wrappers too.
import yoga from 'yoga-layout';

const root = yoga.Node.create();
function guilty() {
  const row = yoga.Node.create();
  root.insertChild(row, 0);
}
for (let i = 0; i < 300; i++) {
  guilty();
  if (i % 3 === 0) root.removeChild(root.getChild(0));
  root.calculateLayout(400, undefined);
}
