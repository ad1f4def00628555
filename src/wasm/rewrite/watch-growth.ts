// A module whose allocator cannot be followed can still tell from where its memory is grown.
import { Op, Section } from '../opcodes.ts';
import { instructionsOf, is64, type WasmModule } from '../read-module.ts';
import { growersOf } from '../search-code.ts';
import { ifThen, localGet, localTee } from './assembler.ts';
import { noContext } from './call-context.ts';
import { addHooks } from './hooks.ts';
import { encodeManifest, MANIFEST_VERSION, type Manifest } from './manifest.ts';
import { ModuleEdit } from './module-edit.ts';
import { exposeMemory } from './rewrite-module.ts';
import { wordsOf } from './words.ts';
import { writeModule } from './write-module.ts';

/** Returns a module that reports each `memory.grow` and nothing else, or undefined if it has none. */
export function watchGrowth(
  module: WasmModule,
  facts: Pick<Manifest, 'name' | 'fingerprint'> & { reason: string },
): Uint8Array<ArrayBuffer> | undefined {
  const growers = growersOf(module);
  if (growers.length === 0) return undefined;
  const edit = new ModuleEdit(module);
  const callHook = addHooks(edit).withContext(noContext);
  const { type, constant, ne, memorySize } = wordsOf(module);
  for (const index of growers) {
    const body = edit.edit(index);
    const before = body.addLocal(type);
    const report = callHook(undefined, 'grew', { pagesBefore: localGet(before), pagesAfter: memorySize });
    for (const code = instructionsOf(module, index); !code.done; ) {
      if (code.next() !== Op.memoryGrow || code.immediate !== module.heapMemory) continue;
      body.insert(code.position, [localTee(before), constant(-1), ne, ifThen(report), localGet(before)]);
    }
  }
  const memoryExport = exposeMemory(edit);
  const { output, offsets } = writeModule(edit);
  const manifest = encodeManifest({
    ...facts,
    version: MANIFEST_VERSION,
    byteLength: module.bytes.length,
    is64: is64(module) || undefined,
    pageSize: module.memories[module.heapMemory]?.pageSize,
    memoryExport,
    copies: {},
    offsets,
  });
  return output.section(Section.custom, manifest).finish();
}
