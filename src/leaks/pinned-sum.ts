import type { Bytes, PinGroup } from '../trace/trace.ts';
import { sum } from './evidence/objects.ts';
import type { Pinned } from './evidence/pins.ts';

/** The JavaScript that a module keeps alive for one suspect. */
export interface PinnedSum {
  all: Pinned[];
  /** The largest group. `count` is of those of its kind. */
  lead: Pinned;
  count: number;
  /** Absent where the scan could not see it. */
  bytes?: Bytes;
  /** Only a snapshot measures it exactly. */
  isEstimate: boolean;
  perRound?: { count: number; bytes: Bytes };
}

export function sumPins(pins: Pinned[]): PinnedSum {
  const lead = pins.reduce((best, each) => ((each.group.bytes ?? 0) > (best.group.bytes ?? 0) ? each : best));
  const alike = pins.filter(({ group }) => group.kind === lead.group.kind && group.type === lead.group.type);
  const perRoundOf = ({ rise }: Pinned): number => rise?.rounds?.perRound ?? 0;
  const sizeOf = ({ bytes = 0, count }: PinGroup): Bytes => bytes / count;
  return {
    all: pins,
    lead,
    count: sum(alike.map(({ group }) => group.count)),
    ...(lead.group.bytes !== undefined && { bytes: sum(pins.map(({ group }) => group.bytes ?? 0)) }),
    isEstimate: pins.some(({ realm, isShare }) => isShare || realm.scan?.evidence !== 'snapshot'),
    ...(lead.rise?.rounds && {
      perRound: {
        count: Number(sum(alike.map(perRoundOf)).toFixed(2)),
        bytes: Math.round(sum(pins.map((each) => perRoundOf(each) * sizeOf(each.group)))),
      },
    }),
  };
}
