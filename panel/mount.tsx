import type { ReadonlySignal } from '@preact/signals';
import { render } from 'preact';
import type { Source } from './source.ts';

export type Theme = 'light' | 'dark';

/** Shows the panel in `element`. Without `theme` it follows the system's. */
export function mountPanel(element: HTMLElement, source: Source, theme?: ReadonlySignal<Theme>): void {
  render(<main data-theme={theme?.value}>{source.name.value}</main>, element);
}
