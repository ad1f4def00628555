// The panel on a live source whose page is scripted. Tests drive it through `window.tab`.
import { signal } from '@preact/signals';
import { fileSource } from '../../../panel/file-source.ts';
import { mountPanel } from '../../../panel/mount.tsx';
import { titleOf } from '../../../src/analysis/titles.ts';
import { RealmMirror } from '../../../src/trace/mirror.ts';
import { readBatch } from '../../../src/trace/read-batch.ts';
import { traceOf } from '../../../src/trace/write-trace.ts';
import { DEFAULT_SETTINGS } from '../../../src/tracer/settings.ts';
import { ScriptedApp } from './scripted-app.ts';

const trace = signal(traceOf([]));
const mirrors = new Map();
const apps = [];
const calls = [];

function receive(json) {
  const batch = readBatch(JSON.parse(json));
  if (!mirrors.has(batch.realm.id)) mirrors.set(batch.realm.id, new RealmMirror());
  mirrors.get(batch.realm.id).apply(batch);
  trace.value = traceOf([...mirrors.values()].map(({ realm }) => realm));
}

function flush() {
  for (const { batcher } of apps) {
    for (let batch = batcher.next(); batch; batch = batcher.next()) receive(JSON.stringify(batch));
  }
}

/** As if the stacks of that function's sites had been guessed. */
function estimate(name) {
  for (const { realm } of mirrors.values()) {
    realm.sites = realm.sites.map((site) =>
      titleOf(realm, site.stack).title === name ? { ...site, estimated: true } : site,
    );
  }
  trace.value = traceOf(trace.value.realms);
}

function addApp(info) {
  apps.push(new ScriptedApp(info));
  return apps.at(-1);
}

const recorded =
  (name, effect) =>
  async (...args) => {
    calls.push([name, ...args]);
    effect?.(...args);
    flush();
  };
const setter = (target) => (value) => {
  target.value = value;
};

const status = signal({ state: 'tracing' });
const settings = signal(DEFAULT_SETTINGS);
const preserve = signal(false);
const workersTraced = signal(false);
const live = {
  status,
  settings,
  preserve,
  notice: signal(),
  untracedWorkers: signal([]),
  start: recorded('start', () => setter(status)({ state: 'tracing' })),
  stop: recorded('stop', () => setter(status)({ state: 'off' })),
  configure: recorded('configure', setter(settings)),
  clear: recorded('clear', () => apps[0].ledger.clear()),
  round: recorded('round', (name) => apps[0].ledger.mark(name, true)),
  mark: recorded('mark', (name) => apps[0].ledger.mark(name)),
  setPreserve: recorded('setPreserve', setter(preserve)),
  traceFrame: recorded('traceFrame'),
  workers: { traced: workersTraced, setTraced: recorded('setTraced', setter(workersTraced)) },
  reveal: recorded('reveal'),
  scan: { run: recorded('scan'), progress: signal() },
};

const source = { ...fileSource('shop.test', trace.value), trace, live };
mountPanel(document.body, source);
window.tab = { live, calls, apps, addApp, estimate, flush, receive };
