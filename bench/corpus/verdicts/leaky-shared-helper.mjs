// One helper, called from a good caller (often) and a bad one.
import { fileURLToPath } from 'node:url';
import { Language, Parser } from 'web-tree-sitter';

await Parser.init();
const parser = new Parser().setLanguage(
  await Language.load(fileURLToPath(import.meta.resolve('tree-sitter-javascript/tree-sitter-javascript.wasm'))),
);
function parse(source) {
  return parser.parse(source);
}
function highlight(i) {
  const tree = parse(`let a${i} = f(1, 2);`);
  tree.rootNode.childCount;
  tree.delete();
}
function guilty(i) {
  return parse(`let b${i} = g(3);`).rootNode.hasError;
}
for (let i = 0; i < 1000; i++) {
  highlight(i);
  if (i % 5 === 0) guilty(i);
}
