// A snapshot shows that the browser holds a function, but not as which timer. So the realm first leaves a weak reference
// to each callback, under a name that says so.

import { TIMER_KINDS, type Timer } from '../trace/trace.ts';
import type { TimerLog } from '../tracer/timers.ts';
import { EdgeKind, type GraphNode, type HeapGraph, NodeKind } from './heap-graph.ts';

const MARK = 'wasm-memory.timer';

export function markTimers(log: TimerLog | undefined): void {
  const marks = log?.pending().map(({ kind, stack, callback }) => ({ [`${MARK} ${kind} ${stack}`]: callback }));
  Reflect.defineProperty(globalThis, Symbol.for(MARK), { value: marks, configurable: true });
}

export function markedTimers({ kind, names, firstEdge, edgeKind, edgeName, edgeTo }: HeapGraph): Map<GraphNode, Timer> {
  const byName = names.map((name): Timer | undefined => {
    const [, label, stack] = name?.startsWith(`${MARK} `) ? name.split(' ') : [];
    const timerKind = TIMER_KINDS.find((each) => each === label);
    return timerKind && { kind: timerKind, stack: Number(stack) };
  });
  const timers = new Map<GraphNode, Timer>();
  for (let edge = 0; edge < edgeKind.length; edge++) {
    const timer = edgeKind[edge] === EdgeKind.property && byName[edgeName[edge]];
    for (let by = firstEdge[edgeTo[edge]]; timer && by < firstEdge[edgeTo[edge] + 1]; by++) {
      if (edgeKind[by] === EdgeKind.weak && kind[edgeTo[by]] === NodeKind.function) timers.set(edgeTo[by], timer);
    }
  }
  return timers;
}
