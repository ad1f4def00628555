const MIN_PAUSE = 300;
const MAX_HOLD = 2000;
/** Repainting for new data takes at most one part in this many of the time. */
const REST_FACTOR = 5;

/** Runs `refresh` when asked, but no more often than leaves the panel free for the user. */
export class Pacer {
  readonly #refresh: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #restUntil = 0;
  #heldUntil = 0;

  constructor(refresh: () => void) {
    this.#refresh = refresh;
  }

  request(): void {
    this.#timer ??= setTimeout(() => this.#run(performance.now() + MAX_HOLD), this.#restUntil - performance.now());
  }

  /** The user is typing or clicking, and their next action should not wait behind a refresh. */
  hold(): void {
    this.#heldUntil = performance.now() + MIN_PAUSE;
  }

  #run(deadline: number): void {
    const start = performance.now();
    if (start < Math.min(this.#heldUntil, deadline)) {
      this.#timer = setTimeout(() => this.#run(deadline), this.#heldUntil - start);
      return;
    }
    this.#timer = undefined;
    this.#restUntil = start + MIN_PAUSE;
    this.#refresh();
    // Views render in microtasks after this task, so the next task knows the whole cost.
    setTimeout(() => {
      this.#restUntil = start + Math.max(MIN_PAUSE, Math.min(MAX_HOLD, (performance.now() - start) * REST_FACTOR));
    });
  }
}
