/** Sends the events of every module to wasm-tracing-allocator's script, in place of our ledger. */
export function feedPeer(tracer, script) {
  const window = {};
  new Function('window', script)(window);
  const peer = window.WasmTracingAllocator;
  const sink = {
    allocate: (address, size, align) => peer.on_alloc(size, align, address),
    free: (address, size, align) => peer.on_dealloc(size, align, address),
    beginRealloc: (address) => address,
    finishRealloc: (old, address, size, align) =>
      old ? peer.on_realloc(old, address, 0, size, align) : peer.on_alloc(size, align, address),
    resize() {},
    loseEvents() {
      throw new Error('The peer was not fed every event.');
    },
  };
  tracer.threads.destinationOf = () => ({ sink });
}

export const PEER_SCRIPT = 'node_modules/wasm-tracing-allocator/js/hooks.js';
