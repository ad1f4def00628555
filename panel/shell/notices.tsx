import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { plural } from '../../src/analysis/format.ts';
import { fileName } from '../../src/symbols/format-frame.ts';
import { findNote } from '../../src/trace/notes.ts';
import { SLOW_STACKS } from '../../src/tracer/stacks/stack-cost.ts';
import type { LiveControls, UntracedWorker } from '../source.ts';
import { useStore } from '../state/context.ts';
import { Button, IconButton } from '../widgets/controls.tsx';
import { Notice } from '../widgets/messages.tsx';
import { FILTER_HINTS_ID } from './filter-box.tsx';
import { findLeaks } from './find-leaks.tsx';
import { HOLDERS_COST } from './settings-pane.tsx';
import { hasContent } from './welcome.tsx';

const MAX_NAMES = 3;

/** The bars under the toolbar. */
export function Notices(): VNode {
  const store = useStore();
  const { live, activity } = store;
  const message = activity.message.value;
  const { hints } = store.filter.value;
  const dismiss = (): void => {
    activity.message.value = undefined;
  };
  return (
    <div class="notices">
      <div role="alert">
        {message && (
          <Notice tone={message.tone} actions={<IconButton icon="close" label="Dismiss" onClick={dismiss} />}>
            {message.text}
          </Notice>
        )}
      </div>
      <div role="status" id={FILTER_HINTS_ID}>
        {hints.length > 0 && <Notice tone="warning">{hints.join(' ')}</Notice>}
      </div>
      <div role="status">
        {live && <PageNotices live={live} />}
        {live && <UntracedNotices live={live} />}
        {live && <HoldersOffer live={live} />}
      </div>
    </div>
  );
}

function PageNotices({ live }: { live: LiveControls }): VNode {
  const { trace, activity } = useStore();
  // The welcome screen says all this while there is nothing else to show.
  const status = hasContent(trace.value) ? live.status.value : undefined;
  const reload = <Button onClick={() => activity.attempt(() => live.start())}>Reload the page</Button>;
  const settings = live.settings.value;
  const switchToAuto = (): Promise<void> => activity.attempt(() => live.configure({ ...settings, stacks: 'auto' }));
  return (
    <>
      {status?.state === 'crashed' && (
        <Notice tone="error" actions={reload}>
          The page crashed. This is what it reported last: export it, or turn on Preserve, before you reload.
        </Notice>
      )}
      {status?.state === 'needs-reload' && (
        <Notice tone="warning" actions={reload}>
          The current page loaded before tracing began.
        </Notice>
      )}
      {status?.state === 'unavailable' && <Notice tone="warning">{status.reason}</Notice>}
      {trace.value.realms.some((realm) => findNote(realm, SLOW_STACKS.code)) && settings.stacks === 'exact' && (
        <Notice tone="warning" actions={<Button onClick={switchToAuto}>Use automatic stacks</Button>}>
          {SLOW_STACKS.text}
        </Notice>
      )}
      {live.notice.value && <Notice tone="warning">{live.notice.value}</Notice>}
    </>
  );
}

/** After a scan, until the user has said whether the next may use the debugger. */
function HoldersOffer({ live: { holders, scan } }: { live: LiveControls }): VNode | null {
  const store = useStore();
  const lacksHolders = store.trace.value.realms.some((realm) => realm.scan?.evidence === 'wrappers');
  if (!scan || !holders || holders.allowed.value !== undefined || !lacksHolders) return null;
  const answer = (title: string, action: () => Promise<void>): VNode => (
    <Button onClick={() => store.activity.attempt(action)}>{title}</Button>
  );
  const actions = [
    answer('Name holders', () => holders.setAllowed(true).then(() => findLeaks(store, scan))),
    answer('No thanks', () => holders.setAllowed(false)),
  ];
  return (
    <Notice tone="info" actions={actions}>
      Find leaks can also name what holds each object. {HOLDERS_COST}
    </Notice>
  );
}

function UntracedNotices({ live }: { live: LiveControls }): VNode {
  const { activity } = useStore();
  const [dismissed, setDismissed] = useState<string[]>([]);
  const { workers } = live;
  const untraced = live.untracedWorkers.value.filter(({ name }) => !dismissed.includes(name));
  const frames = untraced.filter(({ kind }) => kind === 'frame').slice(0, MAX_NAMES);
  const reachable = untraced.filter(({ kind }) => kind === 'worker' && workers && !workers.traced.value);
  const others = untraced.filter((realm) => realm.kind !== 'frame' && !reachable.includes(realm));
  const dismiss = (realms: UntracedWorker[]): VNode => (
    <IconButton
      icon="close"
      label="Dismiss"
      onClick={() => setDismissed([...dismissed, ...realms.map(({ name }) => name)])}
    />
  );
  const offer = (title: string, action: () => Promise<void>): VNode => (
    <Button onClick={() => activity.attempt(action)}>{title}</Button>
  );
  return (
    <>
      {workers && reachable.length > 0 && (
        <Notice tone="info" actions={[offer('Trace workers', () => workers.setTraced(true)), dismiss(reachable)]}>
          {describeWorkers(reachable)}
        </Notice>
      )}
      {others.length > 0 && (
        <Notice tone="info" actions={dismiss(others)}>
          {describeWorkers(others)} To trace one, put <code>import 'wasm-memory/register'</code> first in its script.
        </Notice>
      )}
      {frames.map((frame) => (
        <Notice
          key={frame.name}
          tone="info"
          actions={[offer('Trace this site too', () => live.traceFrame(frame.name)), dismiss([frame])]}
        >
          Frames from {frame.name} are not traced.
        </Notice>
      ))}
    </>
  );
}

function describeWorkers(workers: UntracedWorker[]): string {
  const names = [...new Set(workers.map(({ name }) => fileName(name)))];
  const listed = names.slice(0, MAX_NAMES).join(', ') + (names.length > MAX_NAMES ? ', …' : '');
  return `${plural(workers.length, 'worker')} ${workers.length === 1 ? 'is' : 'are'} not traced: ${listed}.`;
}
