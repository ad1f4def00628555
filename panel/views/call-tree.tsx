import type { VNode } from 'preact';
import type { TreeNode } from '../../src/analysis/call-tree.ts';
import type { Column, Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { useCallTree } from './use-call-tree.ts';

export function CallTreeView(): VNode {
  const topDown = useStore().direction.value === 'top-down';
  const { root, total, self, share } = useCallTree();
  if (root.total === 0) return <NothingSelected />;
  const columns: Column<TreeNode>[] = [
    {
      id: 'total',
      title: 'Total',
      hint: 'With everything that it calls',
      width: 84,
      value: (node) => node.total,
      text: total,
      barTotal: root.total,
    },
    { id: 'share', title: 'Share', width: 72, value: (node) => node.total, text: share, optional: true },
    {
      id: 'self',
      title: 'Self',
      hint: 'Allocated by this function, or by folded frames under it',
      width: 84,
      value: (node) => node.self,
      text: self,
      optional: true,
    },
  ];
  // The path that holds most of the total.
  const startsOpen = (node: TreeNode): boolean => topDown && node.total > root.total / 2;
  const rowOf = (node: TreeNode): Row<TreeNode> => ({
    key: node.key,
    title: node.name,
    location: node.location,
    item: node,
    startsOpen: startsOpen(node),
    children: node.hasChildren ? () => node.children().map(rowOf) : undefined,
  });
  return (
    <TreeGrid
      label="Call tree"
      titleHeader="Function"
      columns={columns}
      items={root.children()}
      rowOf={rowOf}
      startsOpen={startsOpen}
      sortBy="total"
    />
  );
}
