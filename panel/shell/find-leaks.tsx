import type { VNode } from 'preact';
import type { ScanControls, ScanProgress } from '../source.ts';
import { useStore } from '../state/context.ts';
import type { Store } from '../state/store.ts';
import { IconButton } from '../widgets/controls.tsx';

/** Absent where the source cannot scan. */
export function FindLeaks({ disabled }: { disabled: boolean }): VNode | null {
  const store = useStore();
  const scan = store.running?.scan;
  if (!scan) return null;
  return (
    <IconButton
      icon="scan"
      label="Find leaks"
      hint="Collect garbage, then follow pointers to find what nothing refers to"
      disabled={disabled || scan.progress.value !== undefined}
      onClick={() => findLeaks(store, scan)}
    />
  );
}

/** Scans with its progress in the status bar, and then shows what was found. */
export function findLeaks(store: Store, scan: ScanControls): Promise<void> {
  const { activity } = store;
  return activity.attempt(async () => {
    let outcome = 'The scan has finished.';
    function cancel(): void {
      outcome = 'The scan was cancelled.';
      scan.cancel?.();
    }
    const stop = scan.progress.subscribe((progress) => {
      activity.progress.value = progress && {
        title: 'Finding leaks',
        done: describe(progress),
        cancel: scan.cancel && cancel,
      };
    });
    try {
      await scan.run();
      activity.announce(outcome);
    } finally {
      stop();
      store.setPaused(false);
      if (store.tab.value !== 'objects') store.tab.value = 'suspects';
    }
  });
}

function describe({ realm, step, fraction }: ScanProgress): string {
  const percent = fraction === undefined ? '' : `, ${Math.floor(100 * fraction)}%`;
  return `${realm ? `${realm}: ` : ''}${step}${percent}`;
}
