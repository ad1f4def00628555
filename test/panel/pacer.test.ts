import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Pacer } from '../../panel/state/pacer.ts';

let now = 0;
let done: number[];

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  [now, done] = [1000, []];
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** Each step takes this many milliseconds, and is listed in `done`. */
const pacerOf = (...steps: number[]) =>
  new Pacer(function* () {
    for (const [index, step] of steps.entries()) {
      if (index > 0) yield;
      now += step;
      done.push(step);
    }
  });

function wait(duration: number) {
  for (let i = 0; i < duration; i++) {
    now++;
    vi.advanceTimersByTime(1);
  }
}

test('a slow step ends its task, and requests that arrive meanwhile share the refresh', () => {
  const pacer = pacerOf(1, 80, 2);
  pacer.request();
  vi.advanceTimersToNextTimer();
  expect(done).toEqual([1, 80]);
  pacer.request();
  wait(5000);
  expect(done).toEqual([1, 80, 2]);
  pacer.request();
  wait(5000);
  expect(done).toEqual([1, 80, 2, 1, 80, 2]);
});

test.each([
  ['for two seconds at most', false, [1]],
  ['for as long as typing shows the latest figures', true, []],
])('input holds a refresh back %s', (_, renews, refreshed) => {
  const pacer = pacerOf(1);
  pacer.request();
  for (let key = 0; key < 30; key++) {
    pacer.hold();
    if (renews) pacer.renew();
    wait(100);
    if (key < 18) expect(done).toEqual([]);
  }
  expect(done).toEqual(refreshed);
  wait(400);
  expect(done).toEqual([1]);
});
