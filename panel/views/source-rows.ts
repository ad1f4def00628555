import { excerptAt } from '../../src/symbols/excerpts.ts';
import type { ShownFrame } from '../../src/symbols/stack-view.ts';
import type { Realm } from '../../src/trace/trace.ts';
import type { Row } from '../grid/rows.ts';

/** The app's own source around a frame, a row a line. There are none where it is not at hand. */
export function sourceRows(realm: Realm, location: ShownFrame | undefined): Row[] {
  const excerpt = location && excerptAt(realm.frames, location);
  if (!excerpt) return [];
  return excerpt.lines.map((title, index) => {
    const line = excerpt.firstLine + index;
    const isOwn = line === excerpt.line;
    return {
      key: `line ${line}`,
      title,
      isSource: true,
      location: isOwn ? location : { ...location, line, column: 1 },
      tone: isOwn ? 'strong' : undefined,
    };
  });
}
