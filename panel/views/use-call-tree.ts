import { useMemo } from 'preact/hooks';
import { callTree, type TreeNode } from '../../src/analysis/call-tree.ts';
import { formatMeasure } from '../../src/analysis/format.ts';
import { useStore } from '../state/context.ts';

/** The tree that the user's choices describe, and how to write its figures. */
export function useCallTree(): { root: TreeNode; format(value: number): string; share(value: number): string } {
  const { selection, measure, direction, allFrames } = useStore();
  const inputs = [selection.value, measure.value, direction.value, allFrames.value] as const;
  const root = useMemo(() => callTree(...inputs), inputs);
  return {
    root,
    format: (value) => (selection.value.estimated && value > 0 ? '≈ ' : '') + formatMeasure(measure.value, value),
    share: (value) => `${((100 * value) / root.total).toFixed(1)}%`,
  };
}
