import type { SourceLocation } from '../../trace/trace.ts';
import { printable } from '../format.ts';
import { type Group, groupSites, siteKeys } from '../groups.ts';
import type { Selection } from '../select.ts';
import { framesOf, NO_STACK_TITLE } from '../titles.ts';

export interface Sample {
  /** Outermost first, and never empty. */
  frames: SourceLocation[];
  label?: string;
  figures: Group;
  /** No stack was taken for these blocks: theirs is that of similar ones. */
  guessed: boolean;
}

const SAMPLE_KEYS = siteKeys('stack', (site, realm) => [realm.id, site.stack, site.label, site.estimated === true]);

/** Readers of these formats print names to terminals as they find them, so every name is made printable here. */
export function samplesOf(selection: Selection): Sample[] {
  const safeFrames = new Map<SourceLocation, SourceLocation>();
  const safeFrame = (frame: SourceLocation): SourceLocation => {
    const { function: name, file, line, column } = frame;
    const safe = safeFrames.get(frame) ?? { function: printable(name), file: file && printable(file), line, column };
    safeFrames.set(frame, safe);
    return safe;
  };
  return groupSites(selection, SAMPLE_KEYS).map((group) => {
    const [{ realm, site }] = group.sites;
    const frames = framesOf(realm, site.stack).map(safeFrame).reverse();
    return {
      frames: frames.length > 0 ? frames : [{ function: NO_STACK_TITLE }],
      label: group.label && printable(group.label),
      figures: group,
      guessed: site.estimated === true,
    };
  });
}

/** For formats that have no place for a label: it becomes the outermost frame, and an estimate's mark the innermost. */
export function framesWithLabel({ frames, label, guessed }: Sample): SourceLocation[] {
  return [...(label ? [{ function: `[${label}]` }] : []), ...frames, ...(guessed ? [{ function: '[estimated]' }] : [])];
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
