import { External, Section } from './opcodes.ts';
import { readModule, readSections } from './read-module.ts';

const STUB_SECTIONS = [Section.type, Section.import, Section.export].join();

/**
 * Whether a module only exports a function that it imports. Emscripten's `addFunction` compiles one for each callback,
 * since a table takes no JavaScript function. It has no code and no memory, so there is nothing to trace or to report.
 */
export function isCallbackStub(bytes: Uint8Array): boolean {
  try {
    if (
      readSections(bytes)
        .map(({ id }) => id)
        .join() !== STUB_SECTIONS
    )
      return false;
    return readModule(bytes).imports.every(({ kind }) => kind === External.function);
  } catch {
    // It will be listed with the reason why it cannot be read.
    return false;
  }
}
