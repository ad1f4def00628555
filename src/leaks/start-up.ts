import { Group } from '../analysis/groups.ts';
import { groupBy } from './evidence/objects.ts';
import type { Suspect } from './suspect.ts';

/** The set-up of one module that no line of the app's asked for. */
export class StartUp extends Group {
  readonly standing = 'set-up';

  constructor(
    module: string,
    readonly lines: Suspect[],
  ) {
    super(
      { key: `start-up ${module}`, title: `Start-up of ${module}` },
      lines.flatMap(({ sites }) => sites),
    );
    // A line may have given blocks to another.
    this.liveBytes = lines.reduce((sum, { liveBytes }) => sum + liveBytes, 0);
    this.liveCount = lines.reduce((sum, { liveCount }) => sum + liveCount, 0);
  }
}

/** Ranked lines, in which each library's start-up is one row, at the end. */
export function foldStartUp(lines: Suspect[]): (Suspect | StartUp)[] {
  const isStartUp = ({ kind, trend, location, label }: Suspect): boolean =>
    !kind && !label && location !== undefined && location.kind !== 'app' && trend === 'set-up';
  const moduleOf = ({ sites: [{ realm, site }] }: Suspect): string =>
    realm.modules[realm.heaps[site.heap].module ?? -1]?.name ?? 'a library';
  const rows = Array.from(groupBy(lines.filter(isStartUp), moduleOf)).flatMap(([module, own]) =>
    own.length > 1 ? new StartUp(module, own) : [],
  );
  const folded = new Set(rows.flatMap((row) => row.lines));
  return rows.length > 0 ? [...lines.filter((line) => !folded.has(line)), ...rows] : lines;
}
