import { External, Op } from '../opcodes.ts';
import { activeSegments } from '../read-data.ts';
import { customSection, type WasmModule } from '../read-module.ts';
import { type Code, globalGet, i32Const } from '../rewrite/assembler.ts';
import type { StackBounds } from '../rewrite/manifest.ts';

/** Most stacks have a round size. If the room is within `slack` above one, the rest is the last variable's. */
const ROUND_SIZES = [
  { step: 65_536, slack: 2048 },
  { step: 4096, slack: 256 },
];
/** The subsection of `dylink.0` that comes first. */
const MEMORY_INFO = 1;
const LIMIT_EXPORTS = ['__stack_low', '__data_end'];

/**
 * Finds where the shadow stack ends, which no section says. Either it comes first and ends at 0, or it follows the static
 * data. The code names the last variables by their addresses, so the end lies at or a little above the highest of those.
 */
export class StackSurvey {
  private readonly module: WasmModule;
  private readonly high: number;
  private dataEnd = 0;
  /** How many more static things lie below the stack than above it. */
  private balance = 0;

  constructor(module: WasmModule, high: number) {
    this.module = module;
    this.high = high;
  }

  addStatic(address: number, length: number): void {
    const isBelow = address + length <= this.high;
    this.balance += isBelow ? 1 : -1;
    if (isBelow) this.dataEnd = Math.max(this.dataEnd, address + length);
  }

  /** A snapshot's segments hold what was left on the stack too. */
  bounds(isSnapshot: boolean): StackBounds | undefined {
    const { module, high } = this;
    if (!isSnapshot) for (const { offset, data } of activeSegments(module)) this.addStatic(offset, data.length);
    const [stated] = LIMIT_EXPORTS.flatMap((wanted) => {
      const found = module.exports.find(({ kind, name }) => kind === External.global && name === wanted);
      const value = found && module.globals[found.index].initial;
      return value !== undefined && value < high ? value : [];
    });
    if (stated !== undefined) return { low: stated, high };
    if (this.balance <= 0) return { low: 0, high };
    const room = high - this.dataEnd;
    const size =
      room - (room % (ROUND_SIZES.find(({ step, slack }) => room >= step && room % step <= slack)?.step ?? 16));
    return size > 0 ? { low: high - size, high } : undefined;
  }
}

/**
 * Position-independent code is told at run time where its data and its stack lie. Returns the code that pushes the end of
 * its data, from the size that it states for its loader.
 */
export function relocatedDataEnd(module: WasmModule): Code | undefined {
  const base = module.imports.find(({ kind, name }) => kind === External.global && name === '__memory_base');
  const section = customSection(module, 'dylink.0');
  if (!base || !section || section.byte() !== MEMORY_INFO) return undefined;
  return [globalGet(base.index), i32Const(section.sized().unsigned()), Op.i32Add];
}
