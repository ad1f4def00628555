import type { FoundBy } from '../../trace/trace.ts';
import { ByteReader } from '../byte-reader.ts';
import { type Code, name } from './assembler.ts';

/** The name of our custom section. The tracer hides it, and every export that starts with it. */
export const OWN_NAME = 'wasm-memory';

export const HiddenExport = {
  connect: `${OWN_NAME}:connect`,
  /** Only where the heap's memory is neither exported nor the one memory, imported. */
  memory: `${OWN_NAME}:memory`,
  /** Only where the start function may allocate. */
  start: `${OWN_NAME}:start`,
  /** Reading it also has the next call reported, wherever the pointer then stands. */
  stackPointer: `${OWN_NAME}:stack-pointer`,
  /** Only under wasm-bindgen: the address and length of the message that is about to be thrown. It can be read once. */
  thrownMessage: `${OWN_NAME}:thrown-message`,
  /** These two exist only under wasm-bindgen: see import-calls.ts. */
  importCall: `${OWN_NAME}:import-call`,
  resetImportCalls: `${OWN_NAME}:reset-import-calls`,
  /** Only in the stack modes that number calls. */
  lastCall: `${OWN_NAME}:last-call`,
  /** Only where import spans are numbered. Saved modules have this name, so it cannot change. */
  endImportSpan: `${OWN_NAME}:end-excursion`,
} as const;

export const MANIFEST_VERSION = 2;

/** What a tracer must know about a rewritten module. It travels inside it, to other realms and through files. */
export interface Manifest {
  version: number;
  name?: string;
  /** The original file's length. */
  byteLength: number;
  fingerprint: string;
  allocator?: string;
  foundBy?: FoundBy;
  /** Replaces `allocator` and `foundBy` in a module that reports only its memory's growth: why it is not traced. */
  reason?: string;
  /** As in `Allocator`. */
  structure?: string;
  note?: string;
  /** The heap's memory is 64-bit: hooks take `i64` where `hookParams` says so, and the stack pointer is one. */
  is64?: boolean;
  /** The page size of the heap's memory, in bytes, where it is not 64 KiB. */
  pageSize?: number;
  /** The export that holds the heap's memory, unless that is the only one, and imported. */
  memoryExport?: string;
  /** Only where access checks were asked for. */
  access?: AccessFacts;
  /** Where its initialised data ends, if it has a shadow stack. */
  dataEnd?: number;
  /** For each function that we added as a copy: its index, and the original's. */
  copies: Record<number, number>;
  /** The encoded offset map. */
  offsets: Uint8Array;
}

export interface AccessFacts {
  /** What is not checked, and why, as clauses about the module. */
  gaps: string[];
  heap?: GuardedHeap;
  stack?: StackBounds;
}

export interface GuardedHeap {
  redZones: 'full' | 'narrow' | 'none';
  /** How many bytes of the size in a block's header are overhead, where code reads that size. */
  overhead?: number;
  /** Absent where the memory may never grow. */
  maximumPages?: number;
}

export interface StackBounds {
  low: number;
  high: number;
}

export function encodeManifest({ offsets, ...facts }: Manifest): Code {
  return [name(OWN_NAME), name(JSON.stringify(facts)), offsets];
}

export function decodeManifest(payload: Uint8Array): Manifest {
  const reader = new ByteReader(payload);
  return { ...JSON.parse(reader.name()), offsets: reader.rest() };
}

/** Tells files apart, so that one compiled twice is one module. It need not resist an attacker. */
export function fingerprintOf(bytes: Uint8Array): string {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  const words = new Int32Array(aligned.buffer, aligned.byteOffset, bytes.length >>> 2);
  const tail = bytes.subarray(4 * words.length);
  return [bytes.length, ...hashOf(words), ...tail].map((part) => part.toString(36)).join('-');
}

function hashOf(words: Int32Array): [number, number] {
  let first = 0;
  let second = 0;
  for (let i = 0; i < words.length; i++) {
    first = Math.imul(first ^ words[i], 0x9e3779b1);
    first ^= first >>> 15;
    second = (Math.imul(second, 0x01000193) + first) | 0;
  }
  return [first >>> 0, second >>> 0];
}
