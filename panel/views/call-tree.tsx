import type { VNode } from 'preact';
import type { TreeNode } from '../../src/analysis/call-tree.ts';
import { numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { useCallTree } from './use-call-tree.ts';

export function CallTreeView(): VNode {
  const topDown = useStore().direction.value === 'top-down';
  const { root, format, share } = useCallTree();
  if (root.total === 0) return <NothingSelected />;
  const columns = [
    numberColumn<TreeNode>('total', 'Total', ({ total }) => total, format, {
      hint: 'With everything that it calls',
      barTotal: root.total,
    }),
    numberColumn<TreeNode>('share', 'Share', ({ total }) => total, share, { width: 64, optional: true }),
    numberColumn<TreeNode>('self', 'Self', ({ self }) => self, format, {
      hint: 'Allocated by this function, or by folded frames under it',
      optional: true,
    }),
  ];
  // The path that holds most of the total.
  const startsOpen = ({ total }: TreeNode): boolean => topDown && total > root.total / 2;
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
