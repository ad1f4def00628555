import type { VNode } from 'preact';
import { EXPORT_FORMATS, type ExportFormat } from '../../src/analysis/exports/export-profile.ts';
import { MEASURES } from '../../src/analysis/figures.ts';
import { listMarks } from '../../src/analysis/time.ts';
import type { RunningControls } from '../source.ts';
import { useStore } from '../state/context.ts';
import { openTrace, saveProfile, saveTrace } from '../state/file-actions.ts';
import { Checkbox, IconButton, Popover } from '../widgets/controls.tsx';
import { FileChooser } from '../widgets/file-chooser.tsx';
import { Icon } from '../widgets/icon.tsx';
import { FilterBox } from './filter-box.tsx';
import { FindLeaks } from './find-leaks.tsx';
import { RangePicker } from './range-picker.tsx';
import { RoundButton } from './round-button.tsx';
import { ScopePicker } from './scope-picker.tsx';
import { hasContent } from './welcome.tsx';

const FORMAT_TITLES: Record<ExportFormat, string> = {
  speedscope: 'A speedscope profile',
  pprof: 'A pprof profile',
  folded: 'Folded stacks',
};

export function Toolbar(): VNode {
  const store = useStore();
  const { live, running, settingsShown } = store;
  const empty = !hasContent(store.trace.value);
  return (
    <div class="toolbar">
      {running && <LiveButtons running={running} empty={empty} />}
      {store.opened.value && (
        <div class="group opened">
          <span class="clipped">{store.opened.value.name.value}</span>
          <IconButton icon="close" label="Close the file" onClick={() => store.show(undefined)} />
        </div>
      )}
      <div class="group narrowing">
        <FilterBox />
        <ScopePicker />
        <RangePicker />
      </div>
      <div class="group files">
        <FileChooser onFile={(file) => openTrace(store, file)}>
          {(choose) => (
            <IconButton
              icon="import"
              label="Import"
              hint="Open a saved trace, or drop one on the panel"
              onClick={choose}
            />
          )}
        </FileChooser>
        <IconButton
          icon="export"
          label="Export"
          hint="Save the whole trace as JSON"
          disabled={store.trace.value.realms.length === 0}
          onClick={() => saveTrace(store)}
        />
        <Popover label="Other formats" face={<Icon name="open" />} disabled={empty}>
          <p>Save the selection ({MEASURES[store.measure.value].title.toLowerCase()}) as</p>
          {EXPORT_FORMATS.map((format) => (
            <button key={format} type="button" class="item" onClick={() => saveProfile(store, format)}>
              {FORMAT_TITLES[format]}
            </button>
          ))}
        </Popover>
        {live && (
          <IconButton
            icon="settings"
            label="Settings"
            pressed={settingsShown.value}
            onClick={() => {
              settingsShown.value = !settingsShown.value;
            }}
          />
        )}
      </div>
    </div>
  );
}

function LiveButtons({ running, empty }: { running: RunningControls; empty: boolean }): VNode {
  const store = useStore();
  const { live, activity, paused } = store;
  const { state } = running.status.value;
  const on = state !== 'off' && state !== 'unavailable';
  const clear = async (): Promise<void> => {
    await running.clear();
    store.range.value = undefined;
    store.setPaused(false);
  };
  const mark = async (): Promise<void> => {
    const names = new Set(listMarks(store.source.value.trace.value).flatMap(({ name, round }) => (round ? [] : name)));
    const name = `Mark ${names.size + 1}`;
    await running.mark(name);
    activity.announce(`Added ${name}.`);
  };
  return (
    <div class="group">
      {/* With nothing to show, the welcome screen has the button that starts. */}
      {live && (on || (state === 'off' && !empty)) && (
        <IconButton
          icon={on ? 'stop' : 'record'}
          label={on ? 'Stop tracing' : 'Start tracing'}
          hint={on ? 'Stop tracing this site' : 'Trace this site and reload the page'}
          onClick={() => activity.attempt(() => (on ? live.stop() : live.start()))}
        />
      )}
      <IconButton
        icon="pause"
        label="Pause"
        pressed={paused.value}
        disabled={empty}
        onClick={() => store.setPaused(!paused.value)}
      />
      <IconButton
        icon="clear"
        label="Clear"
        disabled={empty || !(live || on)}
        onClick={() => activity.attempt(clear)}
      />
      <IconButton icon="mark" label="Mark" disabled={state !== 'tracing'} onClick={() => activity.attempt(mark)} />
      <RoundButton running={running} disabled={state !== 'tracing'} />
      <FindLeaks disabled={empty || state !== 'tracing'} />
      {live && (
        <Checkbox
          label="Preserve"
          hint="Keep the trace when the page reloads or navigates"
          checked={live.preserve.value}
          onChange={(checked) => activity.attempt(() => live.setPreserve(checked))}
        />
      )}
    </div>
  );
}
