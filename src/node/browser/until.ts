import { setTimeout as delay } from 'node:timers/promises';

const INTERVAL = 100;

/** Asks until there is an answer, for conditions that the browser announces with no event. */
export async function until<T>(what: string, ask: () => Promise<T | undefined>, timeout = 120_000): Promise<T> {
  const deadline = Date.now() + timeout;
  for (;;) {
    const answer = await ask();
    if (answer !== undefined) return answer;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what} after ${timeout / 1000} s.`);
    await delay(INTERVAL);
  }
}
