import type { Frame, ModuleId } from '../../trace/trace.ts';
import { readModule } from '../../wasm/read-module.ts';
import { readNames } from '../../wasm/read-names.ts';
import type { Manifest } from '../../wasm/rewrite/manifest.ts';
import { readOffsetMap } from '../../wasm/rewrite/offset-map.ts';
import { NAMED_FUNCTION } from '../stacks/bun-stack.ts';
import type { CodeLayout } from './code-layout.ts';

/** What the tracer keeps about a module, beside its row in the ledger. */
export class KnownModule {
  readonly id: ModuleId;
  /** Set when the module is rewritten. */
  manifest: Manifest | undefined;
  /** The original binary, kept only if it has debug data. */
  debugBytes: Uint8Array | undefined;
  /** Checksums of its static data before any allocation: see constant-data.ts. */
  dataChecksums: ArrayBuffer | undefined;
  /** The maximum size that the module declares for its only memory. */
  maximumBytes: number | undefined;
  /** The layout of the compiled code. It is kept only in Firefox, and only if the tracer saw the bytes. */
  layout: CodeLayout | undefined;
  /** Names for functions that have none in the name section. */
  readonly exportNames = new Map<number, string>();
  private originalOffset: ((offset: number) => number) | undefined;
  private indices: Map<string, number> | undefined;

  constructor(id: ModuleId) {
    this.id = id;
  }

  /** The frame as it would be in the original file. */
  frameAt(name: string, index: number, offset: number): Frame {
    const { manifest } = this;
    this.originalOffset ??= manifest && readOffsetMap(manifest.offsets);
    const functionIndex = index === NAMED_FUNCTION ? this.indexOf(name) : (manifest?.copies[index] ?? index);
    if (functionIndex === undefined) return { function: name };
    return {
      // Where there is no name section, V8 makes up "$func12" and the like.
      function: name.startsWith('$') || name === '' ? (this.exportNames.get(functionIndex) ?? '') : name,
      wasm: { module: this.id, functionIndex, offset: this.originalOffset?.(offset) ?? offset },
    };
  }

  private indexOf(name: string): number | undefined {
    const names = (bytes: Uint8Array): [number, string][] => [...readNames(readModule(bytes)).functions];
    this.indices ??= new Map(this.debugBytes && names(this.debugBytes).map(([index, known]) => [known, index]));
    return this.indices.get(name);
  }
}
