// Lines that have one cause are one finding.

import { Group } from '../analysis/groups.ts';
import { MIN_REPEATS } from '../trace/trace.ts';
import type { Evidence } from './evidence/evidence.ts';
import { groupBy } from './evidence/objects.ts';
import { factsOf } from './evidence/stack-facts.ts';
import { unreachable } from './rules/dropped.ts';
import { Growth } from './rules/growth.ts';
import { Suspect } from './suspect.ts';

/** Joins the lines whose lost objects had one owner, and those that each lost one object of one kind. */
export function joinByCause(lines: Suspect[], evidence: Evidence): Suspect[] {
  const lost = lines.filter(({ rule }) => rule === unreachable.name);
  const ownerOf = ({ accused }: Suspect): string | undefined => accused.find(({ owner }) => owner)?.owner?.type;
  const owned = [...groupBy(lost.filter(ownerOf), ownerOf).values()].filter((some) => some.length > 1);
  const singles = lost.filter((line) => !ownerOf(line) && line.counted?.count === 1);
  const alike = [...groupBy(singles, kindOf).values()].filter((some) => some.length >= MIN_REPEATS);
  const joined = new Set([...owned, ...alike].flat());
  if (joined.size === 0) return lines;
  return [...lines.filter((line) => !joined.has(line)), ...[...owned, ...alike].map((some) => join(some, evidence))];
}

function kindOf({ sites: [{ realm, site }], counted }: Suspect): string {
  return `${realm.id} ${site.label} ${counted?.type} ${factsOf(realm, site.stack).wasmPath}`;
}

function join(members: Suspect[], evidence: Evidence): Suspect {
  const sites = members.flatMap((member) => member.sites);
  const [objects, accused] = [members.flatMap(({ made }) => made), members.flatMap((member) => member.accused)];
  const line = new Group(members[0], sites);
  const all = members.flatMap(({ pinned }) => pinned?.all ?? []);
  const pins = all.length > 0 ? all : undefined;
  const ruling = { line, growth: new Growth(line, evidence), rule: unreachable, objects, accused, pins };
  const suspect = new Suspect(ruling, sites, objects, accused, evidence);
  // Its stack must be that of the line that it is named after.
  suspect.sites = sites;
  suspect.members = members;
  return suspect;
}
