import { bytes, read, require } from '../inputs.mjs';

export default {
  '@bokuweb/zstd-wasm': async () => {
    const zstd = require('@bokuweb/zstd-wasm');
    await zstd.init();
    return () => zstd.decompress(zstd.compress(bytes, 10));
  },
  '@foxglove/wasm-zstd': async () => {
    const zstd = require('@foxglove/wasm-zstd');
    await zstd.isLoaded;
    return () => zstd.decompress(zstd.compress(bytes), bytes.length);
  },
  '@foxglove/wasm-lz4': async () => {
    const decompress = require('@foxglove/wasm-lz4');
    await decompress.isLoaded;
    const frame = Buffer.from('04224d186040820500008068656c6c6f00000000', 'hex');
    return () => decompress(frame, 5);
  },
  '@gfx/zopfli': async () => () => require('@gfx/zopfli').gzipAsync(bytes.subarray(0, 2000), { numiterations: 2 }),
  'brotli-wasm': async () => {
    const brotli = require('brotli-wasm');
    return () => brotli.decompress(brotli.compress(bytes, { quality: 6 }));
  },
  'lz4-wasm-nodejs': async () => {
    const lz4 = require('lz4-wasm-nodejs');
    return () => lz4.decompress(lz4.compress(bytes));
  },
  'xz-decompress': async () => {
    const { XzReadableStream } = require('xz-decompress');
    const packed = Buffer.from(
      '/Td6WFoAAAFpIt42AgAhARYAAAB0L+Wj4AAQAAtdADQZSe6N6U9+FeAAAACAiPnlAAEjEbjin/SQQpkNAQAAAAABWVo=',
      'base64',
    );
    return () => new Response(new XzReadableStream(new Blob([packed]).stream())).text();
  },
  'zstd-codec': async () => {
    const zstd = await new Promise((resolve) => require('zstd-codec').ZstdCodec.run((codec) => resolve({ ...codec })));
    return () => new zstd.Simple().decompress(new zstd.Simple().compress(bytes));
  },
  '7z-wasm': async () => {
    const archiver = await require('7z-wasm')({ print() {} });
    archiver.FS.writeFile('a.json', bytes);
    return () => archiver.callMain(['a', '-mx1', 'a.7z', 'a.json']) ?? archiver.FS.stat('a.7z').size > 0;
  },
  '@mtcute/wasm': async () => {
    const { initSync, deflateMaxSize } = await import('@mtcute/wasm');
    initSync(read('@mtcute/wasm/mtcute.wasm'));
    return () => deflateMaxSize(bytes, bytes.length);
  },
};
