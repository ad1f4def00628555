import { openBackgroundLine } from './background-line.ts';
import { LiveTab } from './live-tab.ts';

export function watchTab(tabId: number, { alwaysPreserve = false } = {}): LiveTab {
  return new LiveTab({
    openLine: (handle) => openBackgroundLine(tabId, handle),
    alwaysPreserve,
    wait: (resume, pause) => setTimeout(resume, pause),
  });
}
