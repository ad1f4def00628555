// Joins what a JavaScript heap showed with what the tracer knows.

import type { Ledger } from '../../heap/ledger.ts';
import { clipped } from '../../heap/limits.ts';
import { MIN_REPEATS, type Milliseconds, NO_STACK, type PinGroup, type Scan, type StackId } from '../../trace/trace.ts';
import type { Slot, SlotLog } from '../../tracer/slots.ts';
import type { References } from '../references.ts';
import type { FoundPins } from './measure.ts';

/** They keep the result small enough for one message. A group with more entries has an even sample of their dates. */
const MAX_GROUPS = 300;
const MAX_DATES = 2000;
/** Between two clocks that agree, of which one counts whole milliseconds. */
const MAX_SKEW: Milliseconds = 2;

export function listPins(ledger: Ledger, log: SlotLog, references?: References): Pick<Scan, 'pins' | 'pinnedBytes'> {
  const found = references?.pins;
  const largest = <Group extends Pick<PinGroup, 'bytes' | 'count'>>(groups: Group[]): Group[] =>
    groups.sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0) || b.count - a.count).slice(0, MAX_GROUPS);
  const others = largest(found?.filter(({ count }) => count >= MIN_REPEATS) ?? []).map((group) =>
    toGroup(ledger, group),
  );
  const pins = largest([...slotGroups(ledger, log, references), ...others]);
  return {
    ...(found && { pinnedBytes: found.reduce((sum, { bytes }) => sum + bytes, 0) }),
    ...(pins.length > 0 && { pins }),
  };
}

function slotGroups(ledger: Ledger, { tables, removers }: SlotLog, references?: References): PinGroup[] {
  const sizes = new Map(references?.pins?.map(({ slot, bytes }) => [slot, bytes]));
  // What a snapshot does not have went with its table.
  const isLive = ({ id, time }: Slot): boolean =>
    time > ledger.clearedAt && (!references || references.isPartial || sizes.has(id));
  return [...tables].flatMap((table, position) => {
    const byStack = new Map<StackId, Slot[]>();
    for (const slot of table.values()) {
      if (isLive(slot) && !byStack.get(slot.stack)?.push(slot)) byStack.set(slot.stack, [slot]);
    }
    return Array.from(byStack, ([stack, slots]): PinGroup => {
      const dated = sampleOf(slots);
      return {
        ...{ kind: 'slot', count: slots.length, type: '', isFunction: true, stack, table: position },
        ...(slots.some(({ id }) => sizes.has(id)) && {
          bytes: slots.reduce((sum, { id }) => sum + (sizes.get(id) ?? 0), 0),
        }),
        added: { time: dated.map(({ time }) => time), callCount: dated.map(({ callCount }) => callCount) },
        ...(!removers.has(stack) && { isNeverRemoved: true }),
      };
    });
  });
}

function toGroup(ledger: Ledger, { location, dates, holder, ...group }: FoundPins): PinGroup {
  const { stacks } = ledger;
  return {
    ...group,
    type: clipped(group.type),
    ...(holder && { holder }),
    stack: location?.file ? stacks.stackId([stacks.frameId(location)]) : NO_STACK,
    ...(dates && { added: datesOfFiles(ledger, dates) }),
  };
}

function datesOfFiles(ledger: Ledger, dates: number[]): PinGroup['added'] {
  const now = ledger.now();
  // The trace's clock stands still while the computer sleeps.
  const slept = Date.now() - performance.timeOrigin - performance.now();
  const origin = ledger.info.startedAt + (Math.abs(slept) > MAX_SKEW ? slept : 0);
  // A date that the app has set, or that a fake clock gave, says nothing.
  const timeOf = (date: number): Milliseconds => (date - origin > now + MAX_SKEW ? 0 : Math.max(0, date - origin));
  const time = sampleOf(dates.map(timeOf).sort((a, b) => a - b));
  const { points } = ledger.timeline;
  let next = 0;
  const callCount = time.map((at) => {
    while (next < points.length && points[next].time <= at) next++;
    return points[next - 1]?.callCount ?? 0;
  });
  return { time, callCount };
}

function sampleOf<Item>(items: Item[]): Item[] {
  const step = Math.ceil(items.length / MAX_DATES);
  return items.filter((_, at) => (items.length - 1 - at) % step === 0);
}
