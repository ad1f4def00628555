import { fileName, formatFrame } from '../symbols/format-frame.ts';
import { ANONYMOUS, type ShownFrame } from '../symbols/stack-view.ts';
import type { Realm } from '../trace/trace.ts';
import type { Group } from './groups.ts';
import { framesOf } from './titles.ts';

/** One thing that may set a stack apart, in ever more detail. */
type Step = () => string[];

/**
 * Titles for groups by stack. Where several share a function, each title goes on with the frames at which its stack parts
 * from the others: `open ← onSearch` for a caller, `open → sqlite3_prepare` for what the line calls.
 */
export function stackTitles(groups: Group[]): (group: Group) => string {
  const keyOf = ({ title, label, location }: Group): string => `${title}\n${label}\n${location?.file}`;
  const namesakes = new Map<string, Group[]>();
  for (const group of groups) if (!namesakes.get(keyOf(group))?.push(group)) namesakes.set(keyOf(group), [group]);
  const titles = new Map<Group, string>();
  return (group) => {
    if (!titles.has(group)) tellApart(namesakes.get(keyOf(group)) ?? [group], titles);
    return titles.get(group) ?? group.title;
  };
}

function tellApart(groups: Group[], titles: Map<Group, string>): void {
  const pending = [
    { depth: 0, title: groups[0].title, rows: groups.map((group) => ({ group, steps: stepsOf(group) })) },
  ];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { depth, title, rows } = next;
    if (rows.length === 1 || rows.every(({ steps }) => steps.length <= depth)) {
      for (const { group } of rows) titles.set(group, title);
      continue;
    }
    const texts = rows.map(({ steps }) => steps[depth]?.() ?? []);
    const variety = (detail: number): number => new Set(texts.map((text) => text[detail] ?? text.at(-1))).size;
    const detail = [0, 1, 2].find((level) => variety(level) === variety(2)) ?? 2;
    const parts = new Map<string, typeof rows>();
    rows.forEach((row, index) => {
      const text = texts[index][detail] ?? texts[index].at(-1) ?? '';
      if (!parts.get(text)?.push(row)) parts.set(text, [row]);
    });
    for (const [text, part] of parts)
      pending.push({ depth: depth + 1, title: parts.size > 1 ? title + text : title, rows: part });
  }
}

/** What tells the user most comes first: their own callers, then what the line calls, then everything else. */
function stepsOf({ sites: [{ realm, site }], location }: Group): Step[] {
  const frames = framesOf(realm, site.stack);
  const at = location ? frames.indexOf(location) : -1;
  const [callees, callers] = [frames.slice(0, Math.max(at, 0)).reverse(), frames.slice(at + 1)];
  const step = (arrow: string) => (frame: ShownFrame) => () => namesOf(realm, frame).map((name) => ` ${arrow} ${name}`);
  return [
    ...callers.filter(({ folded }) => !folded).map(step('←')),
    ...(location
      ? [
          () =>
            namesOf(realm, location)
              .slice(1)
              .map((name) => ` at ${name}`),
        ]
      : []),
    ...callees.map(step('→')),
    ...callers.filter(({ folded }) => folded).map(step('←')),
    () => [` in ${fileName(realm.name)}`, ` in ${fileName(realm.name)} (${realm.id.slice(0, 6)})`],
  ];
}

/** A frame by its name, by its line, and by its exact position. */
function namesOf(realm: Realm, frame: ShownFrame): string[] {
  const { wasm } = realm.frames[frame.frame];
  const line = formatFrame({ ...frame, column: undefined }, { short: true });
  const exact = wasm ? `${line} @0x${wasm.offset.toString(16)}` : formatFrame(frame, { short: true });
  return [frame.function === ANONYMOUS ? line : frame.function, line, exact];
}
