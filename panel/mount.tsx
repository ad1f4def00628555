import { type ReadonlySignal, signal } from '@preact/signals';
import { render } from 'preact';
import { App } from './shell/app.tsx';
import type { Source } from './source.ts';
import { StoreContext } from './state/context.ts';
import { Store, type Theme } from './state/store.ts';
import './styles/index.css';

export type { Theme };

/** Fills the window with the panel. Without `theme` it follows the system's. */
export function mountPanel(element: HTMLElement, source: Source, theme = systemTheme()): Store {
  const store = new Store(source, theme);
  theme.subscribe((name) => element.ownerDocument.documentElement.setAttribute('data-theme', name));
  render(
    <StoreContext.Provider value={store}>
      <App />
    </StoreContext.Provider>,
    element,
  );
  return store;
}

function systemTheme(): ReadonlySignal<Theme> {
  const dark = matchMedia('(prefers-color-scheme: dark)');
  const theme = signal<Theme>(dark.matches ? 'dark' : 'light');
  dark.addEventListener('change', () => {
    theme.value = dark.matches ? 'dark' : 'light';
  });
  return theme;
}
