import { describe, expect, test } from 'vitest';
import { liveCounts, workspace } from './workspace.ts';

const SENDERS = {
  'Ctrl-C': (run) => run.pressCtrlC(),
  'SIGINT to the command alone': (run) => run.child.kill('SIGINT'),
};

async function startScript(before, after = 'setInterval(() => {}, 1000)') {
  const space = workspace({
    'app.cjs': `const { heap, leak } = require('./heap.cjs'); ${before}; leak(5); console.log('ready'); ${after}`,
  });
  const run = space.start(['run', 'app.cjs']);
  await run.printed('ready');
  return { space, run };
}

describe.each(Object.entries(SENDERS))('%s', (_, send) => {
  test.each([
    ['idle', undefined],
    ['stuck in JavaScript', 'for (;;) {}'],
    ['stuck in Wasm', 'heap.spin()'],
  ])('ends a script that is %s, with nothing lost', async (_, after) => {
    const { space, run } = await startScript('', after);
    send(run);
    expect(await run.ended).toMatchObject({ signal: 'SIGINT', stdout: 'ready\n' });
    expect(space.trace().realms).toMatchObject([{ totals: { liveCount: 5 }, notes: [] }]);
  });

  test("reaches the script's own handler once, and lets it finish", async () => {
    const { space, run } = await startScript(`process.on('SIGINT', () => {
      console.log('handled');
      setTimeout(() => { leak(1); process.exit(9); }, 300);
    })`);
    send(run);
    expect(await run.ended).toMatchObject({ code: 9, stdout: 'ready\nhandled\n' });
    expect(liveCounts(space.trace())).toEqual([6]);
  });

  test('lets a one-time handler finish', async () => {
    const { run } = await startScript("process.once('SIGINT', () => setTimeout(() => process.exit(9), 300))");
    send(run);
    expect(await run.ended).toMatchObject({ code: 9 });
  });
});

test('a script that is allocating when it is ended leaves figures that agree', async () => {
  const { space, run } = await startScript('', 'for (;;) heap.free(heap.malloc(8));');
  run.pressCtrlC();
  expect(await run.ended).toMatchObject({ signal: 'SIGINT' });
  const [{ totals, blocks, notes }] = space.trace().realms;
  expect([5, 6]).toContain(totals.liveCount);
  expect([blocks.size.length, totals.allocCount - totals.freeCount]).toEqual([totals.liveCount, totals.liveCount]);
  expect(notes).toEqual([]);
});

test('a handler that ends the process only when it is the last listener still does', async () => {
  const { space, run } = await startScript(`process.on('SIGINT', function last() {
    if (process.listenerCount('SIGINT') > 1) return;
    leak(1);
    process.off('SIGINT', last);
    process.kill(process.pid, 'SIGINT');
  })`);
  run.pressCtrlC();
  expect(await run.ended).toMatchObject({ signal: 'SIGINT' });
  expect(liveCounts(space.trace())).toEqual([6]);
});

test('pressing Ctrl-C again ends a script that is too stuck to run its handler', async () => {
  const { space, run } = await startScript("process.on('SIGINT', () => {})", 'for (;;) {}');
  const pressing = setInterval(() => run.child.kill('SIGINT'), 200);
  expect(await run.ended.finally(() => clearInterval(pressing))).toMatchObject({ signal: 'SIGINT' });
  expect(liveCounts(space.trace())).toEqual([5]);
});

test.each(['SIGTERM', 'SIGHUP'])('%s ends the script and leaves the trace', async (signal) => {
  const { space, run } = await startScript('');
  run.child.kill(signal);
  expect(await run.ended).toMatchObject({ signal });
  expect(liveCounts(space.trace())).toEqual([5]);
});

test('the script does not outlive a command that is killed', async () => {
  const space = workspace({ 'app.cjs': "console.log('ready'); for (;;) {}" });
  const run = space.start(['run', 'app.cjs'], { env: { TMPDIR: space.folder } });
  await run.printed('ready');
  run.child.kill('SIGKILL');
  // `ended` waits for the output to close, which the script holds open for as long as it lives.
  expect(await run.ended).toMatchObject({ signal: 'SIGKILL' });
});
