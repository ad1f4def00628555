const MIN_PAUSE = 300;
const MAX_HOLD = 2000;
/** Repainting for new data takes at most one part in this many of the time. */
const REST_FACTOR = 5;
/** After this long, the remaining steps of a refresh wait for a task of their own. */
const SLICE = 20;

/** Runs the steps of `refresh` when asked, but no more often than leaves the panel free for the user. */
export class Pacer {
  readonly #refresh: () => Iterator<void>;
  #steps: Iterator<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #restUntil = 0;
  #heldUntil = 0;
  #deadline = 0;

  constructor(refresh: () => Iterator<void>) {
    this.#refresh = refresh;
  }

  request(): void {
    if (this.#timer !== undefined) return;
    this.#deadline = Math.max(this.#restUntil, performance.now()) + MAX_HOLD;
    this.#runAt(this.#restUntil);
  }

  /** The user is typing or clicking, and their next action should not wait behind a refresh. */
  hold(): void {
    this.#heldUntil = performance.now() + MIN_PAUSE;
  }

  /** The views have just read the latest figures for another reason, so a hold may last longer. */
  renew(): void {
    this.#deadline = performance.now() + MAX_HOLD;
  }

  #runAt(time: number): void {
    this.#timer = setTimeout(() => this.#run(), time - performance.now());
  }

  #run(): void {
    const start = performance.now();
    const steps = this.#steps ?? this.#refresh();
    this.#steps = undefined;
    this.#timer = undefined;
    const isHeld = start < Math.min(this.#heldUntil, this.#deadline);
    this.#restUntil = start + MIN_PAUSE;
    while (!isHeld && performance.now() - start < SLICE) {
      if (!steps.next().done) continue;
      // Views render in microtasks after this task, so the next task knows the whole cost.
      setTimeout(() => {
        this.#restUntil = start + Math.max(MIN_PAUSE, Math.min(MAX_HOLD, (performance.now() - start) * REST_FACTOR));
      });
      return;
    }
    this.#steps = steps;
    this.#runAt(isHeld ? this.#heldUntil : 0);
  }
}
