import type { TreeNode } from './call-tree.ts';

/** `x` and `width` are fractions of the root's width. */
export interface FlameBox {
  node: TreeNode;
  depth: number;
  x: number;
  width: number;
}

/** Row by row, left to right, without the boxes narrower than `minWidth`. To zoom, pass another node as the root. */
export function flameGraph(root: TreeNode, minWidth = 0.001): FlameBox[] {
  const boxes: FlameBox[] = root.total > 0 ? [{ node: root, depth: 0, x: 0, width: 1 }] : [];
  for (const parent of boxes) {
    let { x } = parent;
    for (const node of parent.node.children()) {
      const width = node.total / root.total;
      if (width < minWidth) break;
      boxes.push({ node, depth: parent.depth + 1, x, width });
      x += width;
    }
  }
  return boxes;
}
