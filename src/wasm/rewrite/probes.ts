import { UNKNOWN_SIZE } from '../../trace/trace.ts';
import type { Operand, Probe } from '../allocator.ts';
import { type Code, i32Const, ifThen, localGet, localSet, localTee } from './assembler.ts';
import type { FunctionEdit } from './function-edit.ts';
import { type CallHook, UNKNOWN_ALIGN } from './hooks.ts';
import type { ModuleEdit } from './module-edit.ts';
import { type Words, wordsOf } from './words.ts';

type Insertion = [at: number, code: Code];

/** Makes functions report the operations that were inlined into them. Nothing inserted changes the stack. */
export function insertProbes(edit: ModuleEdit, probes: Probe[], callHook: CallHook): void {
  // A tap and a report can stand at the same position, and then the tap must come first.
  const reports = probes.map((probe) => {
    const body = edit.edit(probe.functionIndex);
    return { body, insertions: reportsOf(probe, body, callHook, wordsOf(edit.module)) };
  });
  for (const { body, insertions } of reports) for (const [at, code] of insertions) body.insert(at, code);
}

function reportsOf(probe: Probe, body: FunctionEdit, callHook: CallHook, words: Words): Insertion[] {
  const read = (operand: Operand): Code => tap(body, operand, words);
  const [noSize, noAlign] = [words.constant(UNKNOWN_SIZE), words.constant(UNKNOWN_ALIGN)];
  if (probe.kind === 'free') {
    return [[probe.at, callHook(body, 'freeing', { address: read(probe.address), size: noSize, align: noAlign })]];
  }
  const size = read(probe.size);
  if (probe.kind === 'alloc') {
    const address = probe.address.map((operand, i) => [read(operand), i > 0 ? words.add : []]);
    const align = probe.align ? read(probe.align) : noAlign;
    const report = callHook(body, 'allocated', { address, size, align, zeroed: i32Const(0) });
    return [[probe.at, probe.unless ? [read(probe.unless), words.eqz, ifThen(report)] : report]];
  }
  // Holds the block while its resize is undecided. If it moves, the calls to malloc and free report that.
  const pending = body.addLocal(words.type);
  const address = localGet(pending);
  const settle = [words.constant(0), localSet(pending)];
  const reportInPlace = (): Code => [
    [address, words.constant(0), words.ne],
    ifThen([
      callHook(body, 'reallocating', { address, oldSize: noSize, align: noAlign }),
      callHook(body, 'reallocated', { address, size, align: noAlign }),
      settle,
    ]),
  ];
  return [
    [probe.at, [read(probe.address), localSet(pending)]],
    ...(probe.move === undefined ? [] : [[probe.move, settle] as Insertion]),
    ...probe.exits.map((at): Insertion => [at, reportInPlace()]),
  ];
}

/** Keeps an operand in a local of our own, since the function reuses its locals. Returns the code that reads it. */
export function tap(body: FunctionEdit, { taps, constant }: Operand, words: Words): Code {
  if (!taps) return words.constant(constant);
  const local = body.addLocal(words.type);
  for (const { at, add } of taps) {
    const correct = [localGet(local), words.constant(add + constant), words.add, localSet(local)];
    body.insert(at, [localTee(local), add + constant === 0 ? [] : correct]);
  }
  return localGet(local);
}
