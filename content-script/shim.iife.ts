// Runs in the page's own world, before its first script.

import { connect, isConnected } from '../src/tracer/connection/connect.ts';
import { WorkerBridge } from '../src/tracer/connection/worker-bridge.ts';
import { WORKER_CHANNEL } from '../src/tracer/connection/worker-channel.ts';
import { installTracer } from '../src/tracer/install.ts';
import type { Settings } from '../src/tracer/settings.ts';
import { NO_WORKER, type PageLine, type ToShim, takeLine } from './page-line.ts';

takeLine((line) => {
  let receive: ((message: ToShim) => void) | undefined;
  line.onToShim((message) => {
    if (receive) receive(message);
    else if (message.type === 'settings') receive = start(line, message.settings);
  });
});

function start(line: PageLine, settings: Settings): (message: ToShim) => void {
  const tracer = installTracer(settings);
  if (isConnected(tracer)) return () => {};
  tracer.isInjected = true;

  // An open channel that gets a message costs the page its place in the back/forward cache, so it is open
  // only while the page is shown and has workers.
  let channel: BroadcastChannel | undefined;
  let hasWorkers = false;
  const bridge = new WorkerBridge(
    (message) => channel?.postMessage(message),
    (worker, report) => line.toRelay(worker, report),
  );
  function openChannel(): void {
    if (channel || !hasWorkers) return;
    channel = new BroadcastChannel(WORKER_CHANNEL);
    channel.onmessage = ({ data }): void => bridge.hear(data);
  }

  const connection = connect(tracer, {
    send: (report) => line.toRelay(NO_WORKER, report),
    started(child) {
      if (child.kind === 'frame') return;
      hasWorkers = true;
      openChannel();
      bridge.expect(child);
    },
    terminated: (name) => bridge.noteTerminated(name),
  });

  addEventListener('pageshow', openChannel);
  addEventListener('pagehide', ({ isTrusted }) => {
    if (!isTrusted) return;
    connection.leave();
    channel?.close();
    channel = undefined;
  });

  return (message) => {
    if (message.type === 'settings') tracer.settings.allocators = message.settings.allocators;
    else if (message.type === 'reconnected') bridge.restart();
    else if (message.worker === NO_WORKER) connection.receive(message.command);
    else bridge.command(message.worker, message.command);
  };
}
