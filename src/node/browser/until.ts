import { setTimeout as delay } from 'node:timers/promises';
import type { Milliseconds } from '../../trace/trace.ts';

/** Bounds every wait for the browser. It only has to end a hang, and a busy CI machine is slow. */
export const PATIENCE: Milliseconds = 120_000;
const INTERVAL: Milliseconds = 100;

/** Asks until there is an answer, for conditions that the browser announces with no event. */
export async function until<T>(what: string, ask: () => Promise<T | undefined>): Promise<T> {
  const deadline = Date.now() + PATIENCE;
  for (;;) {
    const answer = await ask();
    if (answer !== undefined) return answer;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what} after ${PATIENCE / 1000} s.`);
    await delay(INTERVAL);
  }
}
