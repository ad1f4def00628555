import type { Milliseconds } from '../../src/trace/trace.ts';

const SLICE: Milliseconds = 20;

/** Runs jobs in order, and rests for as long as it has worked, so that no stream of messages can freeze the panel. */
export class Inbox {
  private readonly jobs: (() => void)[] = [];
  private worked: Milliseconds = 0;
  private lastEnd: Milliseconds = 0;
  private resting = false;

  constructor(
    private readonly now: () => Milliseconds,
    private readonly wait: (resume: () => void, pause: Milliseconds) => void,
  ) {}

  add(job: () => void): void {
    this.jobs.push(job);
    if (!this.resting) this.work();
  }

  private work(): void {
    this.resting = false;
    this.worked = Math.max(0, this.worked - (this.now() - this.lastEnd));
    while (this.jobs.length > 0 && this.worked < SLICE) {
      const start = this.now();
      try {
        this.jobs.shift()?.();
      } catch (error) {
        reportError(error);
      }
      this.lastEnd = this.now();
      this.worked += this.lastEnd - start;
    }
    if (this.worked < SLICE) return;
    this.resting = true;
    this.wait(() => this.work(), this.worked);
  }
}
