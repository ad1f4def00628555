// Emscripten starts its profiler only in a page. This starts the recording, without the drawing.
for (const hook of ['onMalloc', 'onRealloc', 'onFree']) Module[hook] = emscriptenMemoryProfiler[hook];
