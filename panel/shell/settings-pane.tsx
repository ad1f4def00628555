import type { VNode } from 'preact';
import { WALK_LIMIT } from '../../src/scan/walk/over-cdp.ts';
import { STACK_MODES, type StackMode } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';
import { Checkbox, Select } from '../widgets/controls.tsx';

const MODES: Record<StackMode, { title: string; meaning: string }> = {
  auto: { title: 'Automatic stacks', meaning: 'Exact until that costs too much. Estimates are marked with ≈.' },
  exact: { title: 'Exact stacks', meaning: 'Every block has its true stack.' },
  sampled: { title: 'Sampled stacks', meaning: 'Faster. Totals stay exact, figures per site are estimates.' },
  off: { title: 'No stacks', meaning: 'Fastest. Totals, labels and invalid frees only.' },
};

export const HOLDERS_COST = `Chrome shows its debugging bar while it reads JavaScript, for up to ${WALK_LIMIT / 1000} s.`;

export function SettingsPane(): VNode | null {
  const { live, settingsShown, activity } = useStore();
  if (!live || !settingsShown.value) return null;
  const settings = live.settings.value;
  const { workers, holders } = live;
  return (
    <section class="settings" aria-label="Settings">
      <div>
        <Select
          label="Stack mode"
          value={settings.stacks}
          options={STACK_MODES.map((mode) => [mode, MODES[mode].title])}
          onChange={(stacks) => activity.attempt(() => live.configure({ ...settings, stacks }))}
        />
        <span class="quiet">{MODES[settings.stacks].meaning} A change reloads the page.</span>
      </div>
      <div>
        <Checkbox
          label="Check memory access"
          hint="Find a use after free or an overflow as it happens"
          checked={settings.checkAccess ?? false}
          onChange={(checkAccess) => activity.attempt(() => live.configure({ ...settings, checkAccess }))}
        />
        <span class="quiet">Finds use after free and overflows. Slower, and blocks lie further apart.</span>
      </div>
      {workers && (
        <div>
          <Checkbox
            label="Trace workers"
            hint="Trace the workers of this site from their first line"
            checked={workers.traced.value}
            onChange={(checked) => activity.attempt(() => workers.setTraced(checked))}
          />
          <span class="quiet">Uses the browser’s debugger, which shows a banner while it is attached.</span>
        </div>
      )}
      {holders && (
        <div>
          <Checkbox
            label="Name holders"
            hint="Let Find leaks read the JavaScript of the page and its workers"
            checked={holders.allowed.value === true}
            onChange={(checked) => activity.attempt(() => holders.setAllowed(checked))}
          />
          <span class="quiet">{HOLDERS_COST}</span>
        </div>
      )}
    </section>
  );
}
