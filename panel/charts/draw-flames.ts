import type { FlameBox } from '../../src/analysis/flame-graph.ts';
import type { ShownFrame } from '../../src/symbols/stack-view.ts';
import type { Viewport } from '../widgets/use-viewport.ts';
import { resetCanvas } from './canvas.ts';
import type { Palette } from './palette.ts';

export const FLAME_HEIGHT = 18;
const MIN_LABEL_WIDTH = 24;

interface Flames {
  boxes: FlameBox[];
  selected: FlameBox | undefined;
  total(node: FlameBox['node']): string;
  palette: Palette;
}

export function drawFlames(canvas: HTMLCanvasElement, viewport: Viewport, flames: Flames): void {
  const { palette } = flames;
  const context = resetCanvas(canvas, viewport.width, viewport.height);
  for (const box of flames.boxes) {
    const top = box.depth * FLAME_HEIGHT - viewport.scrollTop;
    if (top < -FLAME_HEIGHT || top > viewport.height) continue;
    const left = box.x * viewport.width;
    const width = Math.max(1, box.width * viewport.width - 1);
    const { location } = box.node;
    // Cut at its end, `module.wasm!func[7]` would lose the part that tells it from its neighbours.
    const name = box.node.name.replace(/^.*!(?=func\[)/, '');
    context.fillStyle = palette[fillOf(location)];
    context.fillRect(left, top, width, FLAME_HEIGHT - 1);
    if (width >= MIN_LABEL_WIDTH) {
      context.fillStyle = palette.text;
      context.fillText(labelFor(context, name, flames.total(box.node), width - 8), left + 4, top + FLAME_HEIGHT / 2);
    }
    if (box === flames.selected) {
      context.strokeStyle = palette.primary;
      context.lineWidth = 2;
      context.strokeRect(left + 1, top + 1, width - 2, FLAME_HEIGHT - 3);
    }
  }
}

function fillOf(frame: ShownFrame | undefined): keyof Palette {
  if (frame?.kind === 'app') return 'flame-app';
  if (frame?.kind !== 'library' && frame?.kind !== 'glue' && frame?.kind !== 'wasm') return 'flame-other';
  return frame.module === undefined ? 'flame-library' : 'flame-wasm';
}

function labelFor(context: CanvasRenderingContext2D, name: string, figure: string, room: number): string {
  const fits = (text: string): boolean => context.measureText(text).width <= room;
  if (fits(`${name}  ${figure}`)) return `${name}  ${figure}`;
  if (fits(name)) return name;
  let length = Math.floor((name.length * room) / context.measureText(name).width);
  while (length > 0 && !fits(`${name.slice(0, length)}…`)) length--;
  return `${name.slice(0, length)}…`;
}
