import { External, Section, Type } from '../opcodes.ts';
import { MAGIC_AND_VERSION } from '../read-module.ts';
import { type Code, functionType, name, unsigned, vector } from '../rewrite/assembler.ts';
import { ByteWriter, flat } from '../rewrite/byte-writer.ts';
import { HOOK_NAMES, hookParams } from '../rewrite/hooks.ts';
import { EventKind, LOGGER_PAGES } from './layout.ts';
import { LOGGER_GLOBALS, loggingBody } from './log-event.ts';
import { startingBody } from './start-call.ts';

type LoggedHook = keyof typeof EventKind | 'deepened';

/**
 * Builds the logger: the module whose exports fill a rewritten module's hook table. It imports the tracer's hooks, and
 * calls one only for an event that it cannot log. Without `logs`, for engines that lack tail calls, it re-exports them.
 */
export function loggerBytes(is64: boolean, logs: boolean): Uint8Array<ArrayBuffer> {
  const logged = logs ? ([...Object.keys(EventKind), 'deepened'] as LoggedHook[]) : [];
  const [noMaximum, immutable] = [0, 0];
  const imports: Code[] = HOOK_NAMES.map((hook, i) => [name('hooks'), name(hook), External.function, i]);
  if (logs) {
    imports.push(
      [name('log'), name('extend'), External.function, HOOK_NAMES.length],
      [name('log'), name('memory'), External.memory, noMaximum, unsigned(LOGGER_PAGES)],
      ...LOGGER_GLOBALS.map((global) => [name('log'), name(global), External.global, Type.i32, immutable]),
    );
  }
  const exports = HOOK_NAMES.map((hook, imported) => {
    const own = logged.indexOf(hook as LoggedHook);
    return [name(hook), External.function, own < 0 ? imported : HOOK_NAMES.length + 1 + own];
  });
  const bodies = logged.map((hook) => flat(hook === 'deepened' ? startingBody() : loggingBody(hook, is64)));
  return new ByteWriter()
    .write(MAGIC_AND_VERSION)
    .section(
      Section.type,
      vector([...HOOK_NAMES.map((hook) => functionType(hookParams(hook, is64))), functionType([], [Type.i32])]),
    )
    .section(Section.import, vector(imports))
    .section(Section.function, vector(logged.map((hook) => HOOK_NAMES.indexOf(hook))))
    .section(Section.export, vector(exports))
    .section(Section.code, vector(bodies.map((body) => [unsigned(body.length), body])))
    .finish();
}
