/** Runs the first case of planted.c, which reads byte 4 of a freed block. */
export const PLANTED_APP = `const file = fetch('/test/fixtures/access/built/O2.wasm');
  const { exports } = (await WebAssembly.instantiateStreaming(file)).instance;
  exports._initialize();
  function readLate() { exports.plant(0, 1); }
  readLate();
  globalThis.done = true;`;

export const PLANTED_PAGE = {
  '/planted': '<script type="module" src="/planted.js"></script>',
  '/planted.js': PLANTED_APP,
};
