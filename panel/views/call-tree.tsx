import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { TreeNode } from '../../src/analysis/call-tree.ts';
import { numberColumn, type Row } from '../grid/rows.ts';
import { TreeGrid } from '../grid/tree-grid.tsx';
import { useStore } from '../state/context.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { useCallTree } from './use-call-tree.ts';

export function CallTreeView(): VNode {
  const topDown = useStore().direction.value === 'top-down';
  const { root, format, share } = useCallTree();
  const rows = useMemo(() => childRows(root, topDown ? root.total / 2 : Infinity), [root]);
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
  return <TreeGrid label="Call tree" titleHeader="Function" columns={columns} rows={rows} sortBy="total" />;
}

/** The path that holds most of the total starts open. */
function childRows(parent: TreeNode, openAbove: number): Row<TreeNode>[] {
  return parent.children().map((node) => ({
    key: node.key,
    title: node.name,
    location: node.location,
    item: node,
    startsOpen: node.total > openAbove,
    children: node.hasChildren ? () => childRows(node, openAbove) : undefined,
  }));
}
