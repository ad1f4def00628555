import type { VNode } from 'preact';
import { isEstimate } from '../../src/analysis/figures.ts';
import { about, formatBytes, formatCount } from '../../src/analysis/format.ts';
import { describeParts, formatPart, listParts, memoryParts } from '../../src/analysis/memory-parts.ts';
import type { Counters } from '../../src/trace/trace.ts';
import { useStore } from '../state/context.ts';
import { IconButton, Popover } from '../widgets/controls.tsx';
import { Icon } from '../widgets/icon.tsx';
import { hasContent } from './welcome.tsx';

export function StatusBar(): VNode {
  const store = useStore();
  return (
    <div class="status-bar">
      {store.paused.value && <span class="state">Paused; tracing goes on</span>}
      {store.live?.status.value.state === 'connecting' && <span class="state">Connecting…</span>}
      {hasContent(store.trace.value) && <Totals />}
      <Progress />
    </div>
  );
}

function Totals(): VNode {
  const { totals, narrowed, peakIsBound, notes, realms } = useStore().selection.value;
  const figure = (name: keyof Counters, format: (value: number) => string): VNode => (
    <b data-total={name} data-value={totals[name]}>
      {about(isEstimate(totals, name)) + format(totals[name])}
    </b>
  );
  return (
    <>
      <span>
        {narrowed && 'Selected: '}
        {figure('liveBytes', formatBytes)} live in {figure('liveCount', formatCount)}{' '}
        {totals.liveCount === 1 ? 'block' : 'blocks'}
      </span>
      <span>
        Peak {peakIsBound && '≤ '}
        {figure('peakBytes', formatBytes)}
      </span>
      <span>
        {realms.some((part) => part.keepsBlock) && 'Their sites: '}
        {figure('allocCount', formatCount)} allocated, {figure('freeCount', formatCount)} freed
      </span>
      <Memory />
      {notes.length > 0 && (
        <Popover
          label={notes.join(' ')}
          face={[
            <Icon key="icon" name="warning" />,
            <span key="text" class="clipped">
              {notes.join(' ')}
            </span>,
          ]}
        >
          {notes.map((note) => (
            <p key={note}>{note}</p>
          ))}
        </Popover>
      )}
    </>
  );
}

/** The size of the memory, which opens to its parts. */
function Memory(): VNode | null {
  const parts = memoryParts(useStore().selection.value);
  const { totalBytes } = parts;
  if (totalBytes === 0) return null;
  const listed = listParts(parts);
  const face = (
    <span class="memory-face">
      Memory <b>{formatPart(parts, 'totalBytes')}</b>
      <span class="memory-bar">
        {listed.map(({ name }) => (
          <span key={name} class={`part-${name}`} style={{ flexGrow: (100 * parts[name]) / totalBytes }} />
        ))}
      </span>
    </span>
  );
  return (
    <Popover label={describeParts(parts)} face={face}>
      {listed.map(({ name, title, figure }) => (
        <div key={name} class={`key memory-part part-${name}`}>
          <span>{title}</span> <b>{figure}</b>
        </div>
      ))}
      <p>Linear memory never shrinks, so free room still costs.</p>
    </Popover>
  );
}

function Progress(): VNode {
  const { progress, announcement } = useStore().activity;
  const { title, done, cancel } = progress.value ?? {};
  return (
    <div class="activity">
      <span role="status" class="clipped">
        {title ? `${title}…` : announcement.value}
      </span>
      {done}
      {title && <div role="progressbar" class="progress" aria-label={title} aria-valuetext={done} />}
      {cancel && <IconButton icon="close" label="Cancel" onClick={cancel} />}
    </div>
  );
}
