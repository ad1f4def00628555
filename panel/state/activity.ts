import { signal } from '@preact/signals';

const ANNOUNCEMENT_LIFETIME = 5000;

/** Shows how much is done, and lets the browser paint before the work goes on. */
export type Report = (done?: string) => Promise<void>;

/** What the panel is doing for the user, and how that ended. */
export class Activity {
  readonly progress = signal<{ title: string; done?: string; cancel?(): void }>();
  /** Stays until the user dismisses it or does something else. */
  readonly message = signal<{ tone: 'good' | 'error'; text: string }>();
  /** A passing word in the status bar. */
  readonly announcement = signal('');
  #timer: ReturnType<typeof setTimeout> | undefined;

  announce(text: string): void {
    this.announcement.value = text;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.announcement.value = '';
    }, ANNOUNCEMENT_LIFETIME);
  }

  /** Starts `action` at once, so that it still counts as the user's gesture, and shows its error if it fails. */
  async attempt(action: () => Promise<void>): Promise<void> {
    this.message.value = undefined;
    try {
      await action();
    } catch (error) {
      this.message.value = { tone: 'error', text: error instanceof Error ? error.message : String(error) };
    }
  }

  /** Like `attempt`, with a progress bar. */
  async run(title: string, work: (report: Report) => Promise<void>): Promise<void> {
    const report: Report = (done) => {
      this.progress.value = { title, done };
      return new Promise((resolve) => setTimeout(resolve));
    };
    await this.attempt(() => report().then(() => work(report)));
    this.progress.value = undefined;
  }
}
