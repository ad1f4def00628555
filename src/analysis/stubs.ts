import type { Module } from '../trace/trace.ts';

const MAX_STUB_BYTES = 64;

/** Glue makes modules of a few bytes, to test for features and to wrap callbacks. */
export function isStub({ traced, byteLength }: Module): boolean {
  return !traced && byteLength > 0 && byteLength < MAX_STUB_BYTES;
}
