import { plural } from '../../src/analysis/format.ts';
import { calleeOf, framesOf, titleOf } from '../../src/analysis/titles.ts';
import { fileName } from '../../src/symbols/format-frame.ts';
import type { ShownFrame } from '../../src/symbols/stack-view.ts';
import type { Realm, StackId } from '../../src/trace/trace.ts';
import type { Row } from '../grid/rows.ts';

/** Innermost first. A run of library, glue and allocator frames is one row that opens. */
export function stackRows(realm: Realm, stack: StackId): Row[] {
  const frames = framesOf(realm, stack);
  if (frames.length === 0) return [{ key: 'none', title: whyNoStack(realm), tone: 'quiet' }];

  const title = titleOf(realm, stack).location;
  const frameRow = (frame: ShownFrame, index: number): Row => ({
    key: `frame ${index}`,
    title: frame.function,
    detail: () => (frame.inlined ? 'inlined' : undefined),
    location: frame,
    tone: frame === title ? 'strong' : frame.folded ? 'quiet' : undefined,
  });
  return runsOf(frames).map((run, index) => {
    if (run.length === 1) return frameRow(run[0], index);
    return {
      key: `folded ${index}`,
      title: plural(run.length, 'folded frame'),
      detail: () => describeRun(realm, run),
      tone: 'quiet',
      children: () => run.map(frameRow),
    };
  });
}

/** A stack under a heading of its own. */
export function namedStackRow(title: string, realm: Realm, stack: StackId): Row {
  return { key: title, title, tone: 'heading', startsOpen: true, children: () => stackRows(realm, stack) };
}

/** The quiet end of a row: what its line calls. */
export function calleeDetail(realm: Realm, stack: StackId): string | undefined {
  const callee = calleeOf(realm, stack);
  return callee && `→ ${callee}`;
}

function runsOf(frames: ShownFrame[]): ShownFrame[][] {
  const runs: ShownFrame[][] = [];
  for (const frame of frames) {
    const run = runs.at(-1);
    if (run?.[0].folded && frame.folded) run.push(frame);
    else runs.push([frame]);
  }
  return runs;
}

function describeRun({ modules }: Realm, run: ShownFrame[]): string | undefined {
  const places = run.map(({ module, file }) => modules[module ?? -1]?.name ?? (file && fileName(file)));
  const named = [...new Set(places.filter(Boolean))];
  return named.length > 0 ? `in ${named.join(', ')}` : undefined;
}

function whyNoStack({ stackMode }: Realm): string {
  return stackMode === 'exact' || stackMode === 'auto'
    ? 'No stack was recorded.'
    : `No stack: the stack mode is “${stackMode}”.`;
}
