import { useMemo } from 'preact/hooks';
import { useStore } from '../state/context.ts';

const COLOURS = [
  'text',
  'quiet',
  'surface',
  'primary',
  'chart-live',
  'chart-peak',
  'chart-memory',
  'chart-mark',
  'chart-grid',
  'chart-gap',
  'band-0',
  'band-1',
  'band-2',
  'flame-app',
  'flame-library',
  'flame-wasm',
  'flame-other',
] as const;

export type Palette = Record<(typeof COLOURS)[number], string>;

/** The theme's colours for a canvas, which cannot read CSS variables. */
export function usePalette(): Palette {
  const theme = useStore().theme.value;
  return useMemo(() => {
    const style = getComputedStyle(document.documentElement);
    return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)])) as Palette;
  }, [theme]);
}
