import type { Selection } from '../analysis/select.ts';
import { readable } from '../symbols/format-frame.ts';
import { MIN_REPEATS, type Note, type Realm } from '../trace/trace.ts';
import { describeUndecided } from './describe.ts';
import { arePinsUnseen } from './describe-pins.ts';
import { findSuspects, type Suspect } from './suspects.ts';

/** What the evidence could not see. */
export function blindSpots(selection: Selection): Note[] {
  const holders = selection.realms.flatMap(({ realm }) => (realm.totals.liveCount > 0 ? realm : []));
  const spots = [
    ...undecidedLines(selection).map(describeUndecided),
    ...holders.flatMap(spotsOf),
    ...holders.filter(arePinsUnseen).map(pinsUnseen),
  ];
  return [...new Map(spots.map((spot) => [spot.text, spot])).values()];
}

/** The lines whose unfreed objects keep rising, where the scan could not tell if anything holds them. */
export function undecidedLines(selection: Selection): Suspect[] {
  return findSuspects(selection).filter(({ kind, made }) => {
    const unknown = made.reduce(
      (sum, { state, count, inDoubt }) => sum + (state === 'unknown' && !inDoubt ? count : 0),
      0,
    );
    return kind !== 'lost' && kind !== 'finalizer' && unknown >= MIN_REPEATS;
  });
}

function pinsUnseen({ name, scan }: Realm): Note {
  const unseen = `JavaScript that a module keeps alive in ${readable(name) || 'the program'} was not measured`;
  return { code: 'no-pins', text: `${unseen}${scan ? ': table slots were counted, but no handle or file' : ''}.` };
}

function spotsOf({ name, scan, stackMode }: Realm): Note[] {
  const place = readable(name) || 'The program';
  if (!scan) return [{ code: 'no-scan', text: `${place} was not scanned, so nothing there can be found lost.` }];
  const spots = [...(scan.blindSpots ?? [])];
  if (scan.evidence !== 'snapshot' && !scan.neededNoSnapshot) {
    const text = `The scan of ${place} had no heap snapshot, so only objects whose wrappers died can be found lost.`;
    spots.push({ code: 'no-snapshot', text });
  }
  if (stackMode === 'off' || stackMode === 'sampled') {
    spots.push({ code: 'no-stacks', text: `With stacks ${stackMode}, a leak may have no line, or look like set-up.` });
  }
  return spots;
}
