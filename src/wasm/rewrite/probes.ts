import type { Operand, Probe } from '../allocator.ts';
import { Op, Type } from '../opcodes.ts';
import { type Code, i32Const, ifThen, localGet, localSet, localTee } from './assembler.ts';
import type { FunctionEdit } from './function-edit.ts';
import { type CallHook, UNKNOWN_ALIGN, UNKNOWN_SIZE } from './hooks.ts';
import type { ModuleEdit } from './module-edit.ts';

type Insertion = [at: number, code: Code];

/** Makes functions report the operations that were inlined into them. Nothing inserted changes the stack. */
export function insertProbes(edit: ModuleEdit, probes: Probe[], callHook: CallHook): void {
  // A tap and a report can stand at the same position, and then the tap must come first.
  const reports = probes.map((probe) => {
    const body = edit.edit(probe.functionIndex);
    return { body, insertions: reportsOf(probe, body, callHook) };
  });
  for (const { body, insertions } of reports) for (const [at, code] of insertions) body.insert(at, code);
}

function reportsOf(probe: Probe, body: FunctionEdit, callHook: CallHook): Insertion[] {
  const [noSize, noAlign] = [i32Const(UNKNOWN_SIZE), i32Const(UNKNOWN_ALIGN)];
  if (probe.kind === 'free') {
    return [[probe.at, callHook(body, 'freeing', { address: tap(body, probe.address), size: noSize, align: noAlign })]];
  }
  const size = tap(body, probe.size);
  if (probe.kind === 'alloc') {
    const address = probe.address.map((operand, i) => [tap(body, operand), i > 0 ? Op.i32Add : []]);
    const align = probe.align ? tap(body, probe.align) : noAlign;
    const report = callHook(body, 'allocated', { address, size, align, zeroed: i32Const(0) });
    return [[probe.at, probe.unless ? [tap(body, probe.unless), Op.i32Eqz, ifThen(report)] : report]];
  }
  // Holds the block while its resize is undecided. If it moves, the calls to malloc and free report that.
  const pending = body.addLocal(Type.i32);
  const address = localGet(pending);
  const settle = [i32Const(0), localSet(pending)];
  const reportInPlace = (): Code => [
    address,
    ifThen([
      callHook(body, 'reallocating', { address, oldSize: noSize, align: noAlign }),
      callHook(body, 'reallocated', { address, size, align: noAlign }),
      settle,
    ]),
  ];
  return [
    [probe.at, [tap(body, probe.address), localSet(pending)]],
    ...(probe.move === undefined ? [] : [[probe.move, settle] as Insertion]),
    ...probe.exits.map((at): Insertion => [at, reportInPlace()]),
  ];
}

/** Keeps an operand in a local of our own, since the function reuses its locals. Returns the code that reads it. */
function tap(body: FunctionEdit, { taps, constant }: Operand): Code {
  if (!taps) return i32Const(constant);
  const local = body.addLocal(Type.i32);
  for (const { at, add } of taps) {
    const correct = [localGet(local), i32Const(add + constant), Op.i32Add, localSet(local)];
    body.insert(at, [localTee(local), add + constant === 0 ? [] : correct]);
  }
  return localGet(local);
}
