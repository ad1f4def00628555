/**
 * Everything an app could notice about the WebAssembly API, as plain data. Self-contained, so that a browser can run it.
 * The module imports env.memory and env.hello, and exports a table that holds malloc.
 */
export async function observeApi(byteList, invalidList) {
  const bytes = Uint8Array.from(byteList);
  const invalid = Uint8Array.from(invalidList);
  const reads = [];
  const watched = (target) =>
    new Proxy(target, {
      get: (object, key) => reads.push(String(key)) && object[key],
      has: () => reads.push('has'),
      ownKeys: () => reads.push('ownKeys') && [],
    });
  const imports = () => ({ env: { memory: new WebAssembly.Memory({ initial: 1 }), hello() {} } });
  const respond = (body, type = 'application/wasm', status = 200) =>
    new Response(body, { status, headers: { 'content-type': type } });
  const failure = async (attempt) => {
    let pending;
    try {
      pending = attempt();
    } catch (error) {
      return `throws ${error.constructor.name}: ${error.message}`;
    }
    return Promise.resolve(pending).then(
      () => 'succeeds',
      (error) => `rejects ${error?.constructor.name}: ${error?.message}`,
    );
  };
  const shape = (instance) => ({
    names: Reflect.ownKeys(instance.exports),
    own: Reflect.ownKeys(instance),
    frozen: Object.isFrozen(instance.exports),
    prototype: Object.getPrototypeOf(instance.exports),
    // biome-ignore lint/suspicious/noSelfCompare: a getter could return a new object each time
    stable: instance.exports === instance.exports,
    isInstance: instance instanceof WebAssembly.Instance && instance.constructor === WebAssembly.Instance,
    tableIdentity: instance.exports.table.get(0) === instance.exports.malloc,
    tableLength: instance.exports.table.length,
    malloc: [instance.exports.malloc.name, instance.exports.malloc.length, instance.exports.malloc(8)],
  });
  const signature = (owner, key) => {
    const { value, get, ...flags } = Object.getOwnPropertyDescriptor(owner, key);
    const { name, length } = value ?? get;
    return [key, name, length, flags, /native code/.test(String(value ?? get))];
  };
  class MyModule extends WebAssembly.Module {}
  class MyInstance extends WebAssembly.Instance {}

  const module = new WebAssembly.Module(bytes);
  const pair = await WebAssembly.instantiate(bytes.buffer, imports());
  const response = respond(bytes);
  const streamed = await WebAssembly.instantiateStreaming(Promise.resolve(response), imports());
  const padded = new Uint8Array([9, 9, 9, ...bytes, 9]);
  const scribbled = bytes.slice();
  const compiling = WebAssembly.compile(scribbled);
  scribbled.fill(0);
  new WebAssembly.Instance(module, watched({ env: watched(imports().env) }));
  const used = respond(bytes);
  await used.arrayBuffer();

  return {
    namespace: Object.keys(WebAssembly)
      .concat('Module', 'Instance')
      .map((key) => signature(WebAssembly, key)),
    members: [signature(WebAssembly.Instance.prototype, 'exports'), signature(WebAssembly.Module, 'exports')],
    exports: WebAssembly.Module.exports(module),
    imports: WebAssembly.Module.imports(module),
    sections: ['name', 'wasm-memory'].map((name) =>
      WebAssembly.Module.customSections(module, name).map((section) => [...new Uint8Array(section)]),
    ),
    isModule: [module, pair.module, streamed.module].map((each) => each.constructor === WebAssembly.Module),
    pairs: [Object.keys(pair), Object.keys(streamed)],
    bodyUsed: response.bodyUsed,
    sourceUntouched: [...bytes].join() === byteList.join(),
    subclasses: [new MyModule(bytes) instanceof MyModule, new MyInstance(module, imports()) instanceof MyInstance],
    reads,
    // Only the type: Firefox quotes the calling code in the message.
    badFinalizer: (await failure(() => new FinalizationRegistry(1))).split(':')[0],
    shapes: [
      pair.instance,
      streamed.instance,
      new WebAssembly.Instance(module, imports()),
      new MyInstance(new MyModule(padded.subarray(3, -1)), imports()),
      await WebAssembly.instantiate(await compiling, imports()),
      await WebAssembly.instantiate(await WebAssembly.compileStreaming(respond(bytes)), imports()),
    ].map(shape),
    failures: await Promise.all(
      [
        ...[invalid, bytes.subarray(0, 30), new Uint8Array(0), 'text', undefined].flatMap((source) => [
          () => new WebAssembly.Module(source),
          () => WebAssembly.compile(source),
          () => WebAssembly.instantiate(source, imports()),
          () => new WebAssembly.Instance(source),
          () => WebAssembly.compileStreaming(source),
        ]),
        ...[undefined, null, 7, {}, { env: 1 }, { env: {} }, { env: { ...imports().env, hello: 1 } }].flatMap(
          (given) => [
            () => new WebAssembly.Instance(module, given),
            () => WebAssembly.instantiate(module, given),
            () => WebAssembly.instantiate(bytes, given),
            () => WebAssembly.instantiateStreaming(respond(bytes), given),
          ],
        ),
        ...[WebAssembly.compileStreaming, WebAssembly.instantiateStreaming].flatMap((stream) => [
          () => stream(respond(invalid)),
          () => stream(respond(bytes, 'text/plain')),
          () => stream(respond(bytes, 'application/wasm', 404)),
          () => stream(used),
          () => stream(Promise.reject(new URIError('offline'))),
        ]),
        () => WebAssembly.compile(),
        () => WebAssembly.Module(bytes),
        () => WebAssembly.Module.exports({}),
        () => WebAssembly.Instance.prototype.exports,
        () => WebAssembly.Memory.prototype.grow.call({}, 1),
        () => pair.instance.exports.malloc(13),
      ].map(failure),
    ),
  };
}
