import type { Command, Report } from '../trace/messages.ts';
import type { Milliseconds } from '../trace/trace.ts';

/** How long a realm may say nothing. A heap snapshot is one silent step. */
const TIMEOUT: Milliseconds = 120_000;
const SILENT = 'It does not answer: it may be busy, paused in the debugger, or bundle an older Wasm Memory.';
const GONE = 'The line to it broke before it had finished.';

export interface ScanStep {
  step: string;
  /** How much of the step is done. */
  fraction?: number;
}

type Reply = Extract<Report, { type: 'scanning' | 'scanned' }>;

interface Awaited {
  request: number;
  replyCount: number;
  onProgress(progress: ScanStep): void;
  settle(error?: string): void;
}

/** Asks one realm to scan itself. */
export class RealmScans {
  private awaited: Awaited | undefined;

  constructor(
    /** False when the realm is out of reach. */
    private readonly send: (command: Command) => boolean,
    private readonly wait: (resume: () => void, pause: Milliseconds) => void,
  ) {}

  /** Resolves to the reason, if there was no scan. */
  run(options: { realm?: string; mayWalk: boolean }, onProgress: Awaited['onProgress']): Promise<string | undefined> {
    // Random, because another panel may be asking the same realm.
    const [request] = crypto.getRandomValues(new Uint32Array(1));
    return new Promise<string | undefined>((settle) => {
      this.awaited = { request, replyCount: 0, onProgress, settle };
      if (this.send({ type: 'scan', request, ...options })) this.giveUpOnSilence(this.awaited);
      else settle(GONE);
    }).finally(() => {
      this.awaited = undefined;
    });
  }

  receive(reply: Reply): void {
    const { awaited } = this;
    if (awaited?.request !== reply.request) return;
    awaited.replyCount++;
    if (reply.type === 'scanned') awaited.settle(reply.error);
    else awaited.onProgress({ step: reply.step, fraction: reply.fraction });
  }

  cancel(): void {
    if (this.awaited) this.send({ type: 'cancel-scan', request: this.awaited.request });
    this.awaited?.settle();
  }

  abandon(): void {
    this.awaited?.settle(GONE);
  }

  private giveUpOnSilence(awaited: Awaited): void {
    const { replyCount } = awaited;
    this.wait(() => {
      if (awaited.replyCount === replyCount) awaited.settle(SILENT);
      else this.giveUpOnSilence(awaited);
    }, TIMEOUT);
  }
}
