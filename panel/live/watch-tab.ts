import { openBackgroundLine } from './background-line.ts';
import { LiveTab, type LiveTabOptions } from './live-tab.ts';

export function watchTab(tabId: number, options: LiveTabOptions): LiveTab {
  return new LiveTab({
    openLine: (handle) => openBackgroundLine(tabId, handle),
    ...options,
    wait: (resume, pause) => setTimeout(resume, pause),
  });
}
