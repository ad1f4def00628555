import { useMemo } from 'preact/hooks';
import { callTree, type TreeNode } from '../../src/analysis/call-tree.ts';
import { about, formatMeasure } from '../../src/analysis/format.ts';
import { useStore } from '../state/context.ts';

type NodeText = (node: TreeNode) => string;

/** The tree that the user's choices describe, and how to write its figures. */
export function useCallTree(): { root: TreeNode; total: NodeText; self: NodeText; share: NodeText } {
  const { selection, measure, direction, allFrames } = useStore();
  const inputs = [selection.value, measure.value, direction.value, allFrames.value] as const;
  const root = useMemo(() => callTree(...inputs), inputs);
  return {
    root,
    total: (node) => about(node.estimated) + formatMeasure(measure.value, node.total),
    self: (node) => about(node.selfEstimated) + formatMeasure(measure.value, node.self),
    share: (node) => `${about(node.estimated)}${((100 * node.total) / root.total).toFixed(1)}%`,
  };
}
