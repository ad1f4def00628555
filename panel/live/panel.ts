// The content of the DevTools tab.

import { signal } from '@preact/signals';
import browser from 'webextension-polyfill';
import type { SourceLocation } from '../../src/trace/trace.ts';
import { mountPanel, type Theme } from '../mount.tsx';
import { requestSettings } from './background-line.ts';
import { liveSource } from './live-source.ts';
import { readLoaded } from './read-loaded.ts';
import { watchTab } from './watch-tab.ts';

const isChrome = import.meta.env.MODE !== 'firefox';
const { inspectedWindow, network, panels } = browser.devtools;

const theme = signal(themeOf(panels.themeName));
const followTheme = (name: string): void => {
  theme.value = themeOf(name);
};
if (isChrome) chrome.devtools.panels.setThemeChangeHandler?.(followTheme);
else panels.onThemeChanged.addListener(followTheme);

const tab = watchTab(inspectedWindow.tabId, { hasDebugger: isChrome, readLoaded: isChrome ? readLoaded : undefined });
network.onNavigated.addListener(() => tab.refresh());

const source = liveSource(tab, {
  request: requestSettings,
  reload: () => inspectedWindow.reload({}),
  canTraceWorkers: isChrome,
  reveal: isChrome ? reveal : undefined,
});
mountPanel(document.getElementById('panel') as HTMLElement, source, theme);

function themeOf(name: string): Theme {
  return name === 'dark' ? 'dark' : 'light';
}

/** DevTools shows only what the page has loaded already, and counts from 0. */
function reveal({ file, line = 1, column = 1 }: SourceLocation): void {
  if (file) chrome.devtools.panels.openResource(file, line - 1, column - 1, () => {});
}
