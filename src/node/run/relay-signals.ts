// Ctrl-C reaches the whole process group, and `kill PID` only us. The command must get each signal once, but a handler
// cannot tell the two apart. So a `cat` sits in the group: if the signal killed it too, the command has it already.
// On Windows it always has: signals come only from the console, and passing one on would kill the command outright.

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { IS_WINDOWS } from './session.ts';

export interface SignalRelay {
  /** The last signal that we got. */
  last?: NodeJS.Signals;
  stop(): void;
}

/** The listeners stay after `stop`, so that an impatient second Ctrl-C does not cost the trace. */
export function relaySignals(signals: NodeJS.Signals[], child: ChildProcess): SignalRelay {
  let witness: Witness | undefined = IS_WINDOWS ? undefined : new Witness();
  let queue = Promise.resolve();
  const relay: SignalRelay = {
    stop(): void {
      witness?.dismiss();
      witness = undefined;
    },
  };

  async function passOn(signal: NodeJS.Signals): Promise<void> {
    const fate = await witness?.fate();
    if (fate === 'killed' && witness) witness = new Witness();
    // With no witness to ask, only the terminal is known to signal a group.
    const wentToGroup = fate === 'absent' ? signal === 'SIGINT' && process.stdin.isTTY : fate === 'killed';
    if (!wentToGroup) child.kill(signal);
  }

  for (const signal of signals) {
    process.on(signal, () => {
      relay.last = signal;
      if (!IS_WINDOWS) queue = queue.then(() => passOn(signal));
    });
  }
  return relay;
}

class Witness {
  readonly #cat = spawn('cat', { stdio: ['pipe', 'pipe', 'ignore'] });
  readonly #ended = once(this.#cat, 'exit').then(
    () => 'killed' as const,
    () => 'absent' as const,
  );

  constructor() {
    this.#cat.stdin.on('error', () => {});
  }

  /** A process with a deadly signal on its way echoes nothing more, so this needs no timer. */
  fate(): Promise<'alive' | 'killed' | 'absent'> {
    this.#cat.stdin.write('\n');
    return Promise.race([this.#ended, once(this.#cat.stdout, 'data').then(() => 'alive' as const)]);
  }

  dismiss(): void {
    this.#cat.stdin.end();
  }
}
