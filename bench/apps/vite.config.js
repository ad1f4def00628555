export default {
  optimizeDeps: {
    entries: ['*/index.html'],
    exclude: [
      'web-tree-sitter',
      'quickjs-emscripten',
      'quickjs-emscripten-core',
      '@jitl/quickjs-wasmfile-release-sync',
    ],
  },
};
