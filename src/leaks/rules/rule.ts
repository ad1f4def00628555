import type { Group } from '../../analysis/groups.ts';
import type { Evidence } from '../evidence/evidence.ts';
import type { Objects } from '../evidence/objects.ts';
import type { Pinned } from '../evidence/pins.ts';
import type { Workers } from '../evidence/workers.ts';
import type { Growth } from './growth.ts';

/** In rank order: the strength of the evidence counts before the bytes. */
export const SUSPECT_KINDS = ['lost', 'leftover', 'piling-up', 'finalizer', 'growing'] as const;
export type SuspectKind = (typeof SUSPECT_KINDS)[number];

export interface Policy {
  /** The trace ends where a test does, so all that the app has let go of should have been freed. */
  endOfTest?: boolean;
}

/** What a rule is shown of one line. */
export interface Case {
  line: Group;
  /** Those that it made. */
  objects: Objects[];
  growth: Growth;
  evidence: Evidence;
  policy: Policy;
  /** The JavaScript that a module keeps alive for it. */
  pins?: Pinned[];
  /** Set for a line that starts workers. Its sites are then theirs. */
  workers?: Workers;
}

/** docs/suspects.md has each one in a sentence. */
export interface Rule {
  name: string;
  kind: SuspectKind;
  /** Undefined if it does not apply. Else the objects that it accuses, or none where it goes by blocks alone. */
  apply(given: Case): Objects[] | undefined;
}

export function inState(objects: Objects[], ...states: Objects['state'][]): Objects[] {
  return objects.filter(({ state, inDoubt }) => !inDoubt && states.includes(state));
}

/** Objects in doubt are no evidence, but their like that are accused should not be counted without them. */
export function withDoubted(accused: Objects[], all: Objects[]): Objects[] {
  const rows = new Set(accused.map(({ row }) => row));
  return [...accused, ...all.filter(({ row, inDoubt }) => inDoubt && rows.has(row))];
}
