import type { Address, Bytes } from '../../trace/trace.ts';
import { POISON } from '../../wasm/access/protocol.ts';
import type { Callee } from '../stacks/raw-stack.ts';
import { NO_ROW, type Row, State } from './guarded-blocks.ts';
import type { HeapGuard } from './heap-guard.ts';
import type { Fault, Reporter } from './reporter.ts';

/** How far an overflow that has crossed its whole red zone is followed into the blocks behind. */
const LONGEST_RUN: Bytes = 2 ** 16;
const SHORTEST_HEADER: Bytes = 4;

/** Decides whether an access by Wasm code is a fault, and lets it proceed as it would without the checks. */
export class AccessClassifier {
  private readonly guard: HeapGuard;
  private readonly reporter: Reporter;
  /** The latest write that reached the end of a red zone. */
  private run: { fault: Fault; end: Address } | undefined;

  constructor(guard: HeapGuard, reporter: Reporter) {
    this.guard = guard;
    this.reporter = reporter;
  }

  /** For a load or store whose bytes look like poison. Returns the base that it should use. */
  touching(base: Address, offset: number, width: Bytes, isWrite: boolean, hook: Callee): Address {
    const { guard } = this;
    const { blocks } = guard;
    const address = base + offset;
    const row = blocks.around(isWrite ? address + width - 1 : address);
    if (row === NO_ROW) return base;
    const isFreed = blocks.state[row] === State.freed;
    const [start, zoneStart, zoneEnd] = [blocks.address[row], blocks.zoneStart(row), blocks.zoneEnd(row)];
    if (!isFreed && (isWrite ? address + width <= zoneStart : address < zoneStart)) return base;
    // A vector that is read from an aligned address may start in front of its block.
    if ((!isWrite && width >= 16 && address + width > zoneEnd + SHORTEST_HEADER) || !guard.isSound()) return base;
    this.report(row, base, address, width, isWrite, hook);
    const scratch = guard.scratch + (address & 15);
    const isKept = isFreed && address >= start && address < start + blocks.kept[row];
    if (!isKept) return base;
    // The instruction adds its offset to the base, so no base reaches a scratch area below that offset.
    const place = scratch < offset ? address : scratch;
    this.lend(row, address, Math.min(width, start + blocks.kept[row] - address), place, isWrite);
    return place - offset;
  }

  /** For a range that a bulk operation reads or writes. Returns whether it touches a freed block. */
  moving(address: Address, length: Bytes, isWrite: boolean, hook: Callee): boolean {
    const { guard } = this;
    const { blocks, memory } = guard;
    const end = address + length;
    const row = length === 0 ? NO_ROW : blocks.firstIn(address, end);
    if (row === NO_ROW) return false;
    const start = blocks.address[row];
    const isFreed = blocks.state[row] === State.freed;
    if (!isFreed && (end <= blocks.zoneStart(row) || blocks.zoneStart(row) === blocks.zoneEnd(row))) return false;
    // A range that starts outside every known block is not checked, and the engine traps on one that ends outside
    // memory.
    if (start > address || !memory.reaches(end)) return false;
    const { finishAccess } = guard;
    guard.finishAccess = undefined;
    const isSound = guard.isSound();
    guard.finishAccess = finishAccess;
    if (!isSound) return false;
    this.report(row, start, address, length, isWrite, hook);
    const kept = Math.min(end, start + blocks.kept[row]) - address;
    if (isFreed && kept > 0) this.lend(row, address, kept, address, isWrite);
    return isFreed;
  }

  private report(row: Row, base: Address, address: Address, size: Bytes, isWrite: boolean, hook: Callee): void {
    const { blocks } = this.guard;
    const [end, zoneEnd] = [address + size, blocks.zoneEnd(row)];
    const { run } = this;
    const isRunOn = isWrite && run !== undefined && this.continues(run, address);
    const blamed = this.nextBlockIfNearer(row, base, address);
    const block = { address: blocks.address[blamed], size: blocks.size[blamed] };
    const kind = blocks.state[blamed] === State.freed ? 'use-after-free' : 'heap-overflow';
    const [access, firstWord] = [isWrite ? 'write' : 'read', this.guard.firstWordOf(blamed)] as const;
    const fault: Fault = isRunOn ? run.fault : { kind, access, address, size, block, firstWord };
    this.reporter.fault(fault, hook);
    if (!isWrite) return;
    if (end > blocks.zoneStart(row)) blocks.isOverflowed[row] = 1;
    this.run = isRunOn || (end >= zoneEnd && kind === 'heap-overflow') ? { fault, end } : undefined;
  }

  /** Whether a write continues an overflow that has overwritten everything up to it, as the damaged poison shows. */
  private continues({ end }: { end: Address }, address: Address): boolean {
    const { blocks, memory } = this.guard;
    if (address < end || address - end > LONGEST_RUN) return false;
    const between = blocks.firstIn(end + 8, address - 8);
    const isPassed = between !== NO_ROW && blocks.zoneEnd(between) <= address;
    return !isPassed || memory.bytes[blocks.zoneEnd(between) - 1] !== POISON;
  }

  /** The far end of a red zone is more likely reached from the next block, by a negative index. */
  private nextBlockIfNearer(row: Row, base: Address, address: Address): Row {
    const { blocks } = this.guard;
    const distance = address - blocks.zoneStart(row);
    const isFromOwnBlock = base >= blocks.address[row] && base < blocks.zoneStart(row);
    if (isFromOwnBlock || blocks.isOverflowed[row] || distance < 16) return row;
    const next = blocks.firstIn(blocks.zoneEnd(row), address + Math.ceil(distance / 2));
    return next === NO_ROW ? row : next;
  }

  /** Puts a freed block's old contents at `place` for one access. Whatever that access writes is saved for the next. */
  private lend(row: Row, address: Address, length: Bytes, place: Address, isWrite: boolean): void {
    const { guard } = this;
    const { blocks, memory, quarantine, finishAccess } = guard;
    if (!quarantine) return;
    const savedAt = blocks.savedAt[row] + address - blocks.address[row];
    const saved = quarantine.bytes.subarray(savedAt, savedAt + length);
    memory.bytes.set(saved, place);
    guard.finishAccess = () => {
      guard.finishAccess = undefined;
      if (isWrite) saved.set(memory.bytes.subarray(place, place + length));
      if (place === address) memory.poison(address, address + length);
      finishAccess?.();
    };
  }
}
