export const FONT_FAMILY = 'system-ui, sans-serif';

/** Empties the canvas and sizes it, so that drawing in CSS pixels is sharp on any screen. */
export function resetCanvas(canvas: HTMLCanvasElement, width: number, height: number): CanvasRenderingContext2D {
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${FONT_FAMILY}`;
  context.textBaseline = 'middle';
  return context;
}

const ruler = document.createElement('canvas').getContext('2d') as CanvasRenderingContext2D;
ruler.font = `12px ${FONT_FAMILY}`;

/** In the panel's own font, without laying anything out. */
export function textWidth(text: string): number {
  return Math.ceil(ruler.measureText(text).width);
}

/** Breaks at spaces. A word that is too wide gets a line of its own. */
export function wrapText(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && textWidth(`${last} ${word}`) <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}
