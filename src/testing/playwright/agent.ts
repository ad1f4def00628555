// Runs in each document and worker of a Playwright test, before its first script.

import { provideBrowserScan } from '../../scan/in-browser.ts';
import type { Command } from '../../trace/messages.ts';
import { connect, isConnected } from '../../tracer/connection/connect.ts';
import { streamFromWorker } from '../../tracer/connection/connect-worker.ts';
import { installTracer } from '../../tracer/install.ts';
import { AGENT_ENTRY, type AgentEntry, type AgentOptions, LATE_NOTE } from './agent-names.ts';

// The argument of the function that the fixture wraps this file in.
declare const agentOptions: AgentOptions;

function start({ settings, binding, workerAddress }: AgentOptions): void {
  const tracer = installTracer(settings);
  if (isConnected(tracer)) return;
  // A worker that is still waiting to start has no timers.
  if (workerAddress && 'setInterval' in globalThis) tracer.ledger.note(LATE_NOTE);
  provideBrowserScan(tracer);
  const { id } = tracer.ledger.info;
  const call: (text: string) => Promise<Command | undefined> | undefined = Reflect.get(globalThis, binding);
  // In a document, the answer to a batch acknowledges it.
  const send = (report: string): void =>
    void call(`${id} ${report}`)?.then(
      (answer) => answer && receive(answer),
      () => {},
    );
  const receive = workerAddress ? streamFromWorker(tracer, { send }) : streamFromDocument();

  function streamFromDocument(): (command: Command) => void {
    const connection = connect(tracer, { send });
    connection.receive({ type: 'watch' });
    // What is sent at `pagehide` may find the document gone.
    for (const type of ['beforeunload', 'pagehide']) addEventListener(type, () => void connection.flush());
    return connection.receive;
  }

  const value: AgentEntry = (realm, command) => {
    if (realm === id) receive(command);
    return realm === id;
  };
  Reflect.defineProperty(globalThis, Symbol.for(AGENT_ENTRY), { value });
}

// A worker that waits for the debugger is only half set up: reading its real `location` crashes the whole tab.
const { workerAddress } = agentOptions;
if (workerAddress)
  Reflect.defineProperty(globalThis, 'location', { value: new URL(workerAddress), configurable: true });
try {
  start(agentOptions);
} finally {
  if (workerAddress) Reflect.deleteProperty(globalThis, 'location');
}
