// A bounded LRU (capacity 1500) of parse trees, 2000 files; evicted trees are deleted.
import { fileURLToPath } from 'node:url';
import { Language, Parser } from 'web-tree-sitter';

await Parser.init();
const parser = new Parser().setLanguage(
  await Language.load(fileURLToPath(import.meta.resolve('tree-sitter-javascript/tree-sitter-javascript.wasm'))),
);
const cache = new Map();
function treeOf(id) {
  const tree = cache.get(id) ?? parser.parse(`export const f${id} = (a, b) => a.map((x) => x + b);`);
  cache.delete(id);
  cache.set(id, tree);
  if (cache.size > 1500) {
    const [key, old] = cache.entries().next().value;
    cache.delete(key);
    old.delete();
  }
  return tree;
}
for (let i = 0; i < 2000; i++) treeOf(i).rootNode.childCount;
