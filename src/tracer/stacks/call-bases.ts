import type { FrameId, StackId } from '../../trace/trace.ts';
import type { StackTaker } from './stack-taker.ts';

/** How many calls can be open at once, through callbacks. One that is evicted only costs another real stack. */
const OPEN_CALLS = 64;

/** The bases of the latest calls from JavaScript, by call number. A base is the stack that a call was made from. */
export class CallBases {
  private readonly calls = new Int32Array(OPEN_CALLS);
  private readonly stacks = new Int32Array(OPEN_CALLS);
  private readonly frames: FrameId[][] = [];

  constructor(
    private readonly taker: StackTaker,
    private readonly onNeed?: (call: number) => void,
  ) {}

  has(call: number): boolean {
    return this.calls[slotOf(call)] === call;
  }

  stackOf(call: number): StackId {
    this.onNeed?.(call);
    return this.stacks[slotOf(call)];
  }

  framesOf(call: number): FrameId[] {
    return this.frames[slotOf(call)];
  }

  set(call: number, frames: FrameId[], stack: StackId = this.taker.stackOf(frames)): void {
    const slot = slotOf(call);
    this.calls[slot] = call;
    this.stacks[slot] = stack;
    this.frames[slot] = frames;
  }
}

function slotOf(call: number): number {
  return call & (OPEN_CALLS - 1);
}
