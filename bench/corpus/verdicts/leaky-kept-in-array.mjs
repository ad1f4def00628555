// Every old parse tree stays in a history array that nothing reads.
import { fileURLToPath } from 'node:url';
import { Language, Parser } from 'web-tree-sitter';

await Parser.init();
const parser = new Parser().setLanguage(
  await Language.load(fileURLToPath(import.meta.resolve('tree-sitter-javascript/tree-sitter-javascript.wasm'))),
);
const history = [];
function guilty(source) {
  const tree = parser.parse(source);
  history.push(tree);
  return tree;
}
for (let i = 0; i < 500; i++) guilty(`let total = ${i};`).rootNode.childCount;
