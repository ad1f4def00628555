import type { Burst, Mark, Milliseconds, Violation } from '../trace/trace.ts';

const MAX_BURSTS = 64;

/** A violation's bursts with one more occurrence. The list is new, since copies of the row share the old one. */
export function withOccurrence({ time: first, bursts }: Violation, time: Milliseconds, marks: Mark[]): Burst[] {
  const earlier = bursts ?? [{ from: first, to: first, count: 1 }];
  const last = earlier[earlier.length - 1];
  if (time <= last.to) return earlier.with(-1, { ...last, count: last.count + 1 });
  const all = [...earlier, { from: time, to: time, count: 1 }];
  return all.length > MAX_BURSTS ? joinClosest(all, marks) : all;
}

/** Makes room by joining the neighbours that are closest. Those with a mark between them stay apart as long as any can. */
function joinClosest(bursts: Burst[], marks: Mark[]): Burst[] {
  let nextMark = 0;
  const pairs = bursts.slice(1).map((later, index) => {
    while (marks[nextMark]?.time < bursts[index].to) nextMark++;
    return { later, isMarked: marks[nextMark]?.time < later.from, length: later.to - bursts[index].from };
  });
  pairs.sort((a, b) => Number(a.isMarked) - Number(b.isMarked) || a.length - b.length);
  const closest = pairs.slice(0, MAX_BURSTS / 4).filter(({ isMarked }) => isMarked === pairs[0].isMarked);
  const absorbed = new Set(closest.map(({ later }) => later));
  const joined: Burst[] = [];
  for (const burst of bursts) {
    const before = absorbed.has(burst) ? joined.pop() : undefined;
    joined.push(before ? { from: before.from, to: burst.to, count: before.count + burst.count } : burst);
  }
  return joined;
}
