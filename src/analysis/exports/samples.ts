import type { SourceLocation } from '../../trace/trace.ts';
import { printable } from '../format.ts';
import { type Group, groupSites } from '../groups.ts';
import type { Selection } from '../select.ts';
import { framesOf, NO_STACK_TITLE } from '../titles.ts';

export interface Sample {
  /** Outermost first, and never empty. */
  frames: SourceLocation[];
  label?: string;
  figures: Group;
}

/** Readers of these formats print names to terminals as they find them, so every name is made printable here. */
export function samplesOf(selection: Selection): Sample[] {
  const safeFrames = new Map<SourceLocation, SourceLocation>();
  const safeFrame = (frame: SourceLocation): SourceLocation => {
    const { function: name, file, line, column } = frame;
    const safe = safeFrames.get(frame) ?? { function: printable(name), file: file && printable(file), line, column };
    safeFrames.set(frame, safe);
    return safe;
  };
  return groupSites(selection, 'stack').map((group) => {
    const [{ realm, site }] = group.sites;
    const frames = framesOf(realm, site.stack).map(safeFrame).reverse();
    return {
      frames: frames.length > 0 ? frames : [{ function: NO_STACK_TITLE }],
      label: group.label && printable(group.label),
      figures: group,
    };
  });
}

/** For formats that have no place for a label: it becomes the outermost frame. */
export function framesWithLabel({ frames, label }: Sample): SourceLocation[] {
  return label ? [{ function: `[${label}]` }, ...frames] : frames;
}

/** Numbers distinct keys from 0, in the order of their first use. */
export class Numbering<Row> {
  readonly rows: Row[] = [];
  private readonly indices = new Map<string, number>();

  indexOf(key: string, create: (index: number) => Row): number {
    let index = this.indices.get(key);
    if (index === undefined) {
      index = this.rows.push(create(this.rows.length)) - 1;
      this.indices.set(key, index);
    }
    return index;
  }
}
