import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { TreeNode } from '../../src/analysis/call-tree.ts';
import { type FlameBox, flameGraph } from '../../src/analysis/flame-graph.ts';
import { drawFlames, FLAME_HEIGHT } from '../charts/draw-flames.ts';
import { usePalette } from '../charts/palette.ts';
import { useStore } from '../state/context.ts';
import { SourceLink } from '../widgets/source-link.tsx';
import { useViewport } from '../widgets/use-viewport.ts';
import { NothingSelected } from './nothing-selected.tsx';
import { useCallTree } from './use-call-tree.ts';

const MIN_BOX_PIXELS = 2;

export function FlameGraphView(): VNode {
  const tree = useCallTree();
  return tree.root.total > 0 ? <FlameGraph {...tree} /> : <NothingSelected />;
}

function FlameGraph({ root, total, self, share }: ReturnType<typeof useCallTree>): VNode {
  const { reveal } = useStore();
  const palette = usePalette();
  const viewport = useViewport<HTMLDivElement>();
  const canvas = useRef<HTMLCanvasElement>(null);
  const [zoomKey, setZoomKey] = useState(root.key);
  const [selectedKey, setSelectedKey] = useState<string>();
  const boxes = useMemo(() => zoomedBoxes(root, zoomKey, viewport.width), [root, zoomKey, viewport.width]);
  const selected = boxes.find(({ node }) => node.key === selectedKey);
  useLayoutEffect(() => {
    if (canvas.current) drawFlames(canvas.current, viewport, { boxes, selected, total, palette });
  });

  const boxUnder = ({ offsetX, offsetY }: MouseEvent): FlameBox | undefined =>
    boxAt(boxes, Math.floor((offsetY + viewport.scrollTop) / FLAME_HEIGHT), offsetX / viewport.width);
  const onKeyDown = (event: KeyboardEvent): void => {
    const from = selected ?? boxes[0];
    const next = neighbour(boxes, from, event.key);
    if (next) {
      setSelectedKey(next.node.key);
      const top = next.depth * FLAME_HEIGHT;
      viewport.ref.current?.scrollTo({
        top: Math.min(top, Math.max(viewport.scrollTop, top + FLAME_HEIGHT - viewport.height)),
      });
    } else if (event.key === ' ') setZoomKey(from.node.key);
    else if (event.key === 'Enter' && from.node.location?.file) reveal?.(from.node.location);
    else if (event.key === 'Escape' && zoomKey !== root.key) setZoomKey(root.key);
    else return;
    event.preventDefault();
    event.stopPropagation();
  };

  const node = selected?.node;
  return (
    <>
      <div
        ref={viewport.ref}
        class="flames"
        role="application"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes keys
        tabIndex={0}
        aria-label="Flame graph. Arrow keys move, Space zooms in, Escape zooms out."
        onKeyDown={onKeyDown}
      >
        <div style={{ minHeight: `${((boxes.at(-1)?.depth ?? 0) + 1) * FLAME_HEIGHT}px` }}>
          <canvas
            ref={canvas}
            onMouseMove={(event) => setSelectedKey(boxUnder(event)?.node.key ?? selectedKey)}
            onClick={(event) => setZoomKey(boxUnder(event)?.node.key ?? zoomKey)}
          />
        </div>
      </div>
      <p class="caption" aria-live="polite">
        {node ? (
          <>
            <b class="clipped">{node.name}</b>
            {node.location && <SourceLink location={node.location} />}
            <span>
              {total(node)} ({share(node)}), self {self(node)}
            </span>
          </>
        ) : (
          <span class="quiet clipped">Click a function to zoom in, and one above it to zoom out.</span>
        )}
      </p>
    </>
  );
}

/** The zoomed node fills the width, under the nodes that lead to it. A node's key starts with its parent's. */
function zoomedBoxes(root: TreeNode, zoomKey: string, pixels: number): FlameBox[] {
  const path: TreeNode[] = [];
  for (let node: TreeNode | undefined = root; node; node = node.children().find(({ key }) => zoomKey.startsWith(key))) {
    path.push(node);
  }
  const zoomed = path.pop() ?? root;
  return [
    ...path.map((node, depth) => ({ node, depth, x: 0, width: 1 })),
    ...flameGraph(zoomed, MIN_BOX_PIXELS / pixels).map((box) => ({ ...box, depth: box.depth + path.length })),
  ];
}

function boxAt(boxes: FlameBox[], depth: number, x: number): FlameBox | undefined {
  return boxes.find((box) => box.depth === depth && x >= box.x && x < box.x + box.width);
}

function neighbour(boxes: FlameBox[], from: FlameBox, key: string): FlameBox | undefined {
  const beside = (step: number): FlameBox => {
    const box = boxes[boxes.indexOf(from) + step];
    return box?.depth === from.depth ? box : from;
  };
  if (key === 'ArrowLeft' || key === 'ArrowRight') return beside(key === 'ArrowLeft' ? -1 : 1);
  if (key === 'ArrowUp') return boxAt(boxes, from.depth - 1, from.x + from.width / 2) ?? from;
  if (key === 'ArrowDown') return boxAt(boxes, from.depth + 1, from.x) ?? from;
}
