// The path of a batch, from a real ledger to the panel's realms, with no browser in between.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Inbox } from '../../panel/live/inbox.ts';
import { LiveScan } from '../../panel/live/live-scan.ts';
import { TabFeeds } from '../../panel/live/tab-feeds.ts';
import { BatchStore } from '../../src/background/batch-store.ts';
import { SendWindow, WINDOW } from '../../src/background/send-window.ts';
import { Batcher } from '../../src/heap/batcher.ts';
import { Ledger } from '../../src/heap/ledger.ts';
import { NO_SITE, NO_STACK } from '../../src/trace/trace.ts';
import { BatchSender, MAX_UNACKNOWLEDGED } from '../../src/tracer/connection/batch-sender.ts';
import { WorkerBridge } from '../../src/tracer/connection/worker-bridge.ts';

/** A realm whose reports wait in `sent` until a test passes them on. */
function app() {
  const clock = { now: 1 };
  const info = { id: 'app', kind: 'worker', name: 'app.js', startedAt: 0, stackMode: 'off' } as const;
  const now = () => clock.now;
  const ledger = new Ledger(info, { now, label: () => undefined, stack: () => NO_STACK, call: 0 });
  const heap = ledger.addHeap('module');
  const sent: string[] = [];
  const send = (batch) => sent[sent.push(JSON.stringify({ type: 'batch', batch })) - 1].length;
  const sender = new BatchSender(new Batcher(ledger), send, now);
  let top = 0;
  return {
    clock,
    sent,
    sender,
    leak(count: number) {
      for (let i = 0; i < count; i++) heap.allocate(8 * ++top, 8, 0, NO_STACK);
    },
    receive(command) {
      if (command.type === 'watch') sender.watch();
      if (command.type === 'ack') sender.acknowledge(command.sequence);
    },
  };
}

function panel(send, maxWeight?: number) {
  const [timers, notices] = [[], []];
  const tell = (text) => notices.push(text);
  const feeds = new TabFeeds(
    { send: (_, command) => send(command), wait: (job) => timers.push(job), refused: tell, notice: tell },
    maxWeight,
  );
  return {
    feeds,
    notices,
    open: (role = 'top', live = true) => feeds.onLink({ id: 'link', role, live }),
    take(reports: string[]) {
      while (reports.length > 0) feeds.onReport('link', reports.shift());
    },
    runTimers: () => timers.splice(0).map((job) => job()),
    blockCount: () => Array.from(feeds.realms[0]?.blocks.site ?? []).filter((site) => site !== NO_SITE).length,
  };
}

describe('a realm', () => {
  test('has one batch on its way however slow the panel is, and the next holds all that happened since', () => {
    const realm = app();
    const slow = panel(realm.receive);
    slow.open();
    for (let turn = 0; turn < 100; turn++) {
      realm.leak(10);
      realm.clock.now += 200;
      realm.sender.onTurn();
      realm.sender.onWork();
    }
    expect(realm.sent).toHaveLength(1);

    slow.take(realm.sent);
    realm.sender.onTurn();
    slow.take(realm.sent);
    expect(slow.blockCount()).toBe(1000);
  });

  test('sends ahead while it is busy, up to a bound', () => {
    let [now, sent] = [0, 0];
    const endless = { next: () => ({ sequence: sent, backlog: 0 }), restart() {} };
    const sender = new BatchSender(
      endless,
      () => ++sent && 1_000_000,
      () => now,
    );
    sender.watch();
    for (; now < 3_600_000; now += 100) sender.onWork();
    expect(sent * 1_000_000).toBe(MAX_UNACKNOWLEDGED);
  });
});

describe('the panel', () => {
  test('keeps the state it has until a new one has arrived whole', () => {
    const realm = app();
    realm.leak(50_000);
    const watcher = panel(realm.receive);
    watcher.open();
    watcher.take(realm.sent);

    watcher.feeds.onDisconnected();
    watcher.open();
    watcher.take(realm.sent.splice(0, 1));

    expect(realm.sent).toHaveLength(1);
    expect(watcher.blockCount()).toBe(50_000);
  });

  test('comes back to the exact state whichever reports are lost, doubled or damaged', () => {
    const damage = fc.oneof(
      fc.constant(() => []),
      fc.constant((text) => [text, text]),
      fc.nat().map((at) => (text) => [text.slice(0, at % text.length)]),
      fc.json().map((json) => (text) => [json, text]),
      fc.tuple(fc.nat(), fc.json()).map(([at, json]) => (text) => {
        const fields = [...text.matchAll(/(?<=":)(\d+|\[\])/g)];
        const { index, 0: value } = fields[at % fields.length];
        return [text.slice(0, index) + json + text.slice(index + value.length)];
      }),
    );
    const property = fc.property(fc.array(damage, { maxLength: 8 }), (damages) => {
      const realm = app();
      const watcher = panel(realm.receive);
      watcher.open();
      for (const spoil of damages) {
        realm.leak(3);
        realm.sender.flush();
        watcher.take(realm.sent.splice(0).flatMap(spoil));
        watcher.runTimers();
      }
      watcher.feeds.onDropped();
      watcher.runTimers();
      watcher.take(realm.sent);
      expect(watcher.blockCount()).toBe(3 * damages.length);
      expect(watcher.feeds.realms[0].totals.liveBytes).toBe(24 * damages.length);
    });
    fc.assert(property, { seed: 8, numRuns: 200 });
  });

  test('stops taking data past its limit, says so, and keeps what it has', () => {
    const realm = app();
    const watcher = panel(realm.receive, 1_000_000);
    realm.leak(100);
    watcher.open();
    watcher.take(realm.sent);
    realm.leak(200_000);
    realm.sender.onTurn();
    watcher.take(realm.sent);

    expect(watcher.notices).toEqual([expect.stringContaining('outgrown the panel')]);
    expect(watcher.blockCount()).toBeGreaterThan(100);
    expect(watcher.blockCount()).toBeLessThan(100_000);
  });

  test('drops the page before even if its port never closes, unless it is preserved', () => {
    const realm = app();
    const watcher = panel(realm.receive);
    watcher.open();
    watcher.take(realm.sent.splice(0));
    expect(watcher.feeds.realms).toHaveLength(1);
    watcher.feeds.onLink({ id: 'next page', role: 'top', live: true });
    expect(watcher.feeds.realms).toEqual([]);
    watcher.feeds.preserve = true;
    expect(watcher.feeds.realms).toHaveLength(1);
  });

  test('rests for as long as its messages have kept it busy', () => {
    let [now, done] = [0, 0];
    const pauses = [];
    const inbox = new Inbox(
      () => now,
      (resume, pause) => pauses.push({ resume, pause }),
    );
    const job = () => {
      done++;
      now += 50;
    };
    for (let i = 0; i < 3; i++) inbox.add(job);
    expect([done, pauses[0].pause]).toEqual([1, 50]);

    now += 50;
    pauses[0].resume();
    expect(done).toBe(2);
  });
});

describe("the store of a worker's batches", () => {
  function stored(free: number) {
    const worker = app();
    const delivered: string[] = [];
    const budget = { free };
    const store = new BatchStore({ toWorker: worker.receive, toPanel: (report) => delivered.push(report) }, budget);
    const watcher = panel((command) => store.fromPanel(command));
    function pass() {
      while (worker.sent.length + delivered.length > 0) {
        if (worker.sent.length > 0) store.fromWorker(worker.sent.shift());
        watcher.take(delivered);
      }
    }
    worker.sender.watch();
    return { worker, watcher, budget, pass };
  }

  test('stays in proportion to the state, not to the time', () => {
    const { worker, budget, pass } = stored(64_000_000);
    const padding = ' '.repeat(1_000_000);
    for (let turn = 0; turn < 100; turn++) {
      worker.leak(1);
      worker.sender.onTurn();
      worker.sent[worker.sent.length - 1] += padding;
      pass();
    }
    expect(budget.free).toBeGreaterThan(50_000_000);
  });

  test('steps aside for a state that it has no room for', () => {
    const { worker, watcher, budget, pass } = stored(100_000);
    worker.leak(50_000);
    worker.sender.flush();
    pass();

    watcher.open('worker');
    pass();

    expect(watcher.blockCount()).toBe(50_000);
    expect(budget.free).toBe(100_000);
  });
});

test('a send window bounds a flood, and tells of the loss once there is room', () => {
  const posted = [];
  const window = new SendWindow((message) => posted.push(message));
  for (let count = 0; count < 100_000; count++) window.send({ type: 'report' }, 10);
  const inFlight = posted.reduce((sum, { cost }) => sum + cost, 0);
  expect(inFlight).toBeLessThanOrEqual(WINDOW);

  for (const { cost } of posted.splice(0)) window.release(cost);
  expect(posted).toMatchObject([{ type: 'dropped' }]);
});

test('a document adopts one worker for each that it started, and none that is older', () => {
  const heard = [];
  const bridge = new WorkerBridge(
    () => {},
    (worker) => heard.push(worker),
  );
  const speak = (id: string, name: string, at: number) =>
    bridge.hear({ from: { id, kind: 'worker', name, at }, report: '' });
  bridge.expect({ kind: 'worker', name: 'w.js', at: 1000 });

  speak('older', 'w.js', 500);
  speak('other script', 'x.js', 1010);
  speak('own', 'w.js', 1010);
  speak("another tab's", 'w.js', 1020);
  speak('own', 'w.js', 1010);

  expect(heard).toEqual(['own', 'own']);
});

describe('a scan', () => {
  function scanning() {
    const realm = app();
    const requests: number[] = [];
    const watcher = panel((command) =>
      command.type === 'scan' ? requests.push(command.request) : realm.receive(command),
    );
    const scan = new LiveScan(() => watcher.feeds.all);
    watcher.open('worker');
    watcher.take(realm.sent);
    const answer = (report) => watcher.take([JSON.stringify({ request: requests.at(-1), ...report })]);
    return { watcher, scan, requests, answer };
  }

  test('shows its progress, is asked for once however often it is pressed, and is waited for while it speaks', async () => {
    const { watcher, scan, requests, answer } = scanning();
    const runs = [scan.run(), scan.run()];
    answer({ type: 'scanning', step: 'Following pointers', fraction: 0.5 });
    answer({ type: 'scanned', request: 1, error: "Another panel's scan failed." });
    watcher.runTimers();
    expect(scan.progress.value).toEqual({ step: 'Following pointers', fraction: 0.5 });

    answer({ type: 'scanned' });
    await Promise.all(runs);
    expect([requests.length, scan.progress.value]).toEqual([1, undefined]);
  });

  test.each([
    ['It does not answer', ({ watcher }) => watcher.runTimers()],
    ['The line to it broke', ({ watcher }) => watcher.open('worker', false)],
    ['The line to it broke', ({ answer }) => answer({ type: 'scanning', step: 'Too far', fraction: 7 })],
    ['No room.', ({ answer }) => answer({ type: 'scanned', error: 'No room.' })],
  ])('that fails names the realm and says: %s', async (reason, fail) => {
    const state = scanning();
    const run = state.scan.run();
    fail(state);
    await expect(run).rejects.toThrow(`app.js was not scanned. ${reason}`);
    expect(state.scan.progress.value).toBeUndefined();
  });

  test('of realms that have ended is refused', async () => {
    const { watcher, scan } = scanning();
    watcher.open('worker', false);
    await expect(scan.run()).rejects.toThrow('nothing to scan');
  });
});
