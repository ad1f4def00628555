// Some packages ship a small module that only unpacks the real one, which it carries compressed.
import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { Section } from '../wasm/opcodes.ts';
import { activeSegments } from '../wasm/read-data.ts';
import { MAGIC_AND_VERSION, readModule, type WasmModule } from '../wasm/read-module.ts';

/** Engines refuse a larger module. */
const maxOutputLength = 2 ** 30;
type Unpack = (bytes: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;
const UNPACKERS: Unpack[] = [(bytes) => bytes, inflateSync, gunzipSync, inflateRawSync, brotliDecompressSync];

/** The module that makes up most of this file, if there is one. */
export function packedModuleIn(module: WasmModule): WasmModule | undefined {
  const { bytes, sections } = module;
  const parts = [
    ...sections.filter(({ id }) => id === Section.custom).map(({ start, end }) => bytes.subarray(start, end)),
    ...activeSegments(module).map(({ data }) => data),
  ];
  const payload = parts.find(({ length }) => length > bytes.length / 2);
  for (const unpack of payload ? UNPACKERS : []) {
    try {
      const unpacked = unpack(payload as Uint8Array, { maxOutputLength });
      if (MAGIC_AND_VERSION.every((byte, i) => unpacked[i] === byte)) return readModule(new Uint8Array(unpacked));
    } catch {
      // It is packed in another way, or not at all.
    }
  }
  return undefined;
}
